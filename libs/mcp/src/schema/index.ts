export { compileFields, compileForm, compileInput, compileOutput } from './compile';
export { type HeaderParameter, headerParameters } from './header-parameters';
export { describeIssues } from './issues';
export { isDtoClass } from './model/declarations';
export type * from './shape';
