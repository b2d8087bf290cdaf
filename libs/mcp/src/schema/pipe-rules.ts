import { ValidationPipe } from '@nestjs/common';
import type { ClassTransformOptions } from 'class-transformer';
import { validate, type ValidationError, type ValidatorOptions } from 'class-validator';
import type { Fields } from '../utils/objects';
import type { InputShape, Reading } from './shape';

/** One run of class-validator over the arguments. */
export interface Pass {
  options: ValidatorOptions;
  validate(this: void, object: object, options: ValidatorOptions): Promise<ValidationError[]>;
}

/** What the `ValidationPipe`s in front of a handler ask of its DTO. */
export interface PipeRules {
  /** The app has such a pipe. Without one there is no route whose verdict a tool must share. */
  bound: boolean;
  /** Pipes that select the same validators share a pass, so that each validator runs once. */
  passes: Pass[];
  transformOptions: ClassTransformOptions;
  /** What only the libraries themselves can honour, in words. */
  gap: string | undefined;
  /** The same for all rules under which a DTO has the same model. */
  key: string;
  /** A pipe's own code may choose other options for a call. */
  varies?: boolean;
  /** Set for one call, where the app's pipes must run around the reading. */
  through?(input: InputShape, args: unknown): Promise<Reading>;
}

/** The protected members of `ValidationPipe`. */
interface PipeMembers {
  validatorOptions?: ValidatorOptions;
  transformOptions?: ClassTransformOptions;
  validate: Pass['validate'];
}

const BASE = ValidationPipe.prototype as unknown as PipeMembers;

/** Options that the compiled plan follows, or that change only the wording of an error. */
const PLANNED = [
  ...['whitelist', 'forbidNonWhitelisted'],
  ...['stopAtFirstError', 'validationError', 'dismissDefaultMessages', 'enableDebugMessages'],
];

/** The rules where no `ValidationPipe` is bound. */
export const NO_PIPE = rulesOf(false, [{ options: { forbidUnknownValues: false }, validate }], {
  exposeUnsetFields: false,
});

/** The rules of the `ValidationPipe`s among these pipes. */
export function pipeRulesOf(pipes: readonly unknown[]): PipeRules {
  const bound = pipes.filter((pipe) => pipe instanceof ValidationPipe) as unknown as PipeMembers[];
  if (bound.length === 0) return NO_PIPE;
  const passes: Pass[] = [];
  for (const pass of bound.map(passOf)) {
    const same = passes.find((other) => other.validate === pass.validate && selection(other) === selection(pass));
    if (!same) passes.push(pass);
    else if (pass.options.whitelist) {
      const forbids = [same, pass].some(({ options }) => options.whitelist && options.forbidNonWhitelisted);
      same.options = { ...same.options, whitelist: true, forbidNonWhitelisted: forbids };
    }
  }
  const rules = rulesOf(true, passes, Object.assign({}, ...bound.map((pipe) => pipe.transformOptions)) as object);
  return { ...rules, varies: bound.some(hasOwnSteps) };
}

/** Whether a `ValidationPipe` has code of its own ahead of the validators, of which its options say nothing. */
export function hasOwnSteps(pipe: object): boolean {
  return ['transform', 'toValidate', 'stripProtoKeys'].some((key) => Reflect.get(pipe, key) !== Reflect.get(BASE, key));
}

/** The same rules with some options of class-validator switched off. */
export function without(rules: PipeRules, ...names: (keyof ValidatorOptions)[]): PipeRules {
  if (!rules.passes.some(({ options }) => names.some((name) => options[name]))) return rules;
  const off = Object.fromEntries(names.map((name) => [name, false]));
  const passes = rules.passes.map((pass) => ({ ...pass, options: { ...pass.options, ...off } }));
  return rulesOf(rules.bound, passes, rules.transformOptions);
}

/** The rules for an object that no `@ValidateNested` leads to, of which a pipe strips and refuses nothing. */
export function unreached(rules: PipeRules): PipeRules {
  return without(rules, 'whitelist', 'forbidUnknownValues');
}

function rulesOf(bound: boolean, passes: Pass[], transformOptions: ClassTransformOptions): PipeRules {
  const unplanned = [
    ...passes.flatMap(({ options }) => unplannedOf(options).map(([name]) => name)),
    ...(bound ? Object.keys(transformOptions).map((name) => `transformOptions.${name}`) : []),
  ];
  let gap = unplanned.length ? `the ValidationPipe sets ${unplanned[0]}` : undefined;
  if (passes.some((pass) => pass.validate !== validate)) gap = 'the ValidationPipe has a validate method of its own';
  const whitelists = passes.map(({ options }) => [options.whitelist, options.forbidNonWhitelisted]);
  const key = JSON.stringify([bound, gap, passes.map(selection), whitelists, transformOptions], shallow);
  return { bound, passes, transformOptions, gap, key };
}

function unplannedOf(options: ValidatorOptions): [string, unknown][] {
  // class-validator takes an undefined forbidUnknownValues for true.
  const all = { ...options, forbidUnknownValues: options.forbidUnknownValues !== false };
  return Object.entries(all).filter(([name, value]) => value && !PLANNED.includes(name));
}

function selection({ options }: Pass): string {
  return JSON.stringify(unplannedOf(options).sort(), shallow);
}

/** An option may hold any object of the app's, such as a request. No model depends on what is inside. */
function shallow(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.entries(value as Fields).filter(([, one]) => [one].flat().every((item) => Object(item) !== item));
}

function passOf(pipe: PipeMembers): Pass {
  const options = { ...pipe.validatorOptions };
  if (pipe.validate === BASE.validate) return { options, validate };
  return {
    options,
    async validate(object, settings) {
      await loadPipePackages();
      return pipe.validate(object, settings);
    },
  };
}

let loading: Promise<unknown> | undefined;

/** Nest 12 loads class-validator in a pipe's first `transform`, and `super.validate` fails before that. */
function loadPipePackages(): Promise<unknown> {
  const bare = (): ValidationPipe =>
    Object.assign(Object.create(BASE) as ValidationPipe, { validatorOptions: { forbidUnknownValues: false } });
  return (loading ??= bare().transform({}, { type: 'body', metatype: class {} }));
}
