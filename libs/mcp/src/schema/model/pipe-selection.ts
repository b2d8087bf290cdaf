import type { Type } from '@nestjs/common';
import type { ClassTransformOptions, ExposeOptions } from 'class-transformer';
import { getMetadataStorage, type ValidatorOptions } from 'class-validator';
import type { PipeRules } from '../pipe-rules';
import { MCP_PROPERTY } from '../property-options';
import { type Declaration, excludesAll, type Validation } from './declarations';
import { applies } from './transforms';

/** What is left of a class's declarations under the options of the app's pipes. */
export function underPipes(type: Type<object>, declarations: Declaration[], rules: PipeRules): Declaration[] {
  if (!rules.bound) return declarations;
  const passes = rules.passes.map(({ options }) => ({ options, selected: selectedBy(type, options) }));
  return declarations.map((declaration) => {
    const { property } = declaration;
    const selections = passes.map(({ options, selected }) => ({
      options,
      validations: selected?.filter(({ propertyName }) => propertyName === property) ?? declaration.validations,
      annotated: !selected && declaration.annotated,
    }));
    const validations = [...new Set(selections.flatMap((one) => one.validations))].filter(
      (validation) => validation.type !== MCP_PROPERTY,
    );
    const deselected = hasConstraints(declaration.validations) && !hasConstraints(validations);
    const skips = (name: keyof ValidatorOptions): boolean =>
      !validations.some((validation) => validation.type === 'isDefined') &&
      passes.every(({ options }) => options.skipMissingProperties === true || options[name] === true);
    return {
      ...withTransformOptions(type, declaration, rules.transformOptions),
      validations,
      piped: {
        stripped: selections.some((one) => one.options.whitelist && !one.validations.length && !one.annotated),
        skipsAbsent: deselected || skips('skipUndefinedProperties'),
        skipsNull: skips('skipNullProperties'),
        losesInitial: losesInitial(declaration, rules.transformOptions),
      },
    };
  });
}

/** Whether class-transformer copies only the properties that have `@Expose`. */
export function copiesOnlyExposed(type: Type<object>, options: ClassTransformOptions): boolean {
  return Boolean(options.excludeExtraneousValues) || excludesAll(type, options.strategy);
}

/** Undefined where all are selected. Asking class-validator visits every class of the app, which slows the boot. */
function selectedBy(type: Type<object>, options: ValidatorOptions): Validation[] | undefined {
  const { groups, always = false, strictGroups = false } = options;
  if (!groups?.length && !strictGroups) return undefined;
  return getMetadataStorage().getTargetValidationMetadatas(
    type,
    '',
    always,
    strictGroups,
    groups,
  ) as unknown as Validation[];
}

function hasConstraints(validations: Validation[]): boolean {
  return validations.some(({ constraintCls, type }) => constraintCls ?? type === 'nestedValidation');
}

/** class-transformer sets an exposed property that is absent to undefined, over its initial value. */
function losesInitial({ expose }: Declaration, options: ClassTransformOptions): boolean {
  const keeps = options.exposeDefaultValues || options.exposeUnsetFields === false || options.ignoreDecorators;
  return !keeps && applies(expose && { ...expose, groups: undefined }, 'input');
}

/** Resolves groups and versions, so that the rest of the model sees only the decorators that are in force. */
function withTransformOptions(type: Type<object>, one: Declaration, options: ClassTransformOptions): Declaration {
  const { version, ignoreDecorators, excludePrefixes = [] } = options;
  const selects = ({ groups, since, until }: ExposeOptions = {}): boolean =>
    (version === undefined || ((!since || version >= since) && (!until || version < until))) &&
    (options.groups?.length ? (groups?.some((group) => options.groups!.includes(group)) ?? true) : !groups?.length);
  const transforms = one.transforms
    .filter((transform) => selects(transform.options))
    .map((transform) => ({ ...transform, original: transform, options: { ...transform.options, groups: undefined } }));
  const expose = one.expose && { ...one.expose, groups: undefined, ...(ignoreDecorators && { name: undefined }) };
  const hidden =
    (!ignoreDecorators && !selects(one.expose)) ||
    (copiesOnlyExposed(type, options) && !applies(expose, 'input')) ||
    excludePrefixes.some((prefix) => (expose?.name ?? one.property).startsWith(prefix));
  return { ...one, transforms, expose, exclude: hidden ? {} : ignoreDecorators ? undefined : one.exclude };
}
