export { compileFields, compileForm, compileInput, compileOutput } from './compile';
export { headerParameters } from './header-parameters';
export { describeIssues } from './issues';
export { isDtoClass } from './model/declarations';
export type * from './shape';
