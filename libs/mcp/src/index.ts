export type { JsonSchema } from './schema/shape';
