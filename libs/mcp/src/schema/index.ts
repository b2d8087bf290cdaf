export { compileFields, compileForm, compileInput, compileOutput } from './compile';
export { headerParameters } from './header-parameters';
export { describeIssues } from './issues';
export { isDtoClass } from './model/declarations';
export { joined } from './model/query-transforms';
export { checkOptionKeys } from './option-keys';
export type * from './shape';
export { type MethodTypes, methodTypesOf, propertyTypesOf, type StaticType } from './types/static-types';
