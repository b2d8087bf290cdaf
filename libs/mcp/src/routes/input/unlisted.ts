// What a route takes that no parameter decorator names.
import { RequestMethod, type Type } from '@nestjs/common';
import { GUARDS_METADATA, METHOD_METADATA } from '@nestjs/common/constants';

import { isDtoClass, methodTypesOf, pipeRulesOf } from '../../schema';
import { declarationsOf } from '../../schema/model/declarations';
import { copiesOnlyExposed } from '../../schema/model/pipe-selection';
import { hasTypes } from '../../schema/types/static-types';
import { handlerOf, type Route } from '../route-address';
import { documentedOf, pipesInForce, type RouteParameter } from './route-parameters';

const { GET, POST, PUT, PATCH } = RequestMethod;

/** What a route takes straight from the request. */
export interface RequestUse {
  /** They stand for what the compiler plugin saw it read. */
  parameters: RouteParameter[];
  /** It may read what nothing shows. */
  unseen: boolean;
}

/** `own` are the handler's parameters, and `hasInput` says that the tool lists its arguments itself. */
export function requestUseOf(route: Route, own: RouteParameter[], hasInput: boolean): RequestUse {
  const handler = handlerOf(route);
  const verb = Reflect.getMetadata(METHOD_METADATA, handler) as RequestMethod;
  const usual = [POST, PUT, PATCH].includes(verb) ? 'body' : 'query';
  const isStated = (place: string): boolean =>
    own.some(({ source, observed }) => source === place && !observed) || documentedOf(route, place).length > 0;
  const isSilent = !hasInput && !isStated(usual) && !own.some(({ source }) => source.startsWith('file'));
  const types = methodTypesOf(route.controller, route.key);
  if (!types?.reads) {
    const takesRequest = own.some(({ source, observed }) => source === 'request' && !observed);
    // A login takes nothing, and leaves its body to a guard of its own.
    const isLogin = !types && verb === POST && Reflect.hasMetadata(GUARDS_METADATA, handler);
    const takesNothing = own.every(({ source }) => source === 'request');
    return { parameters: [], unseen: isSilent && (takesRequest || (isLogin && takesNothing)) };
  }

  const parameters = types.reads.flatMap(({ from: source, name, type: typed }): RouteParameter[] => {
    if (source === 'request' || (verb === GET && source !== 'query')) return [];
    // A form would take the place of the JSON that `@Body` expects.
    if (source === 'file' || source === 'files') return own.some((one) => one.source === 'body') ? [] : [read(source)];
    const whole = own.find((one) => one.source === source && !one.name && !one.observed);
    const isDocumented = documentedOf(route, source).some((one) => !one.name);
    if (name ? [Array, String, Buffer].some((type) => type === whole?.type) : whole || isDocumented) return [];
    return [{ ...read(source), name, typed }];
  });
  const unseen = isSilent && types.reads.some(({ from }) => from === 'request');
  return unseen && usual === 'body'
    ? { parameters: [...parameters, read('body')], unseen: false }
    : { parameters, unseen };
}

/** The DTOs of a route whose properties without a decorator reach the handler, and may not all be listed. */
export function looseDtosOf(route: Route, parameters: RouteParameter[]): Type<object>[] {
  return parameters.flatMap((parameter) => {
    const { source, type, schema } = parameter;
    if ((source !== 'body' && source !== 'query') || schema || !isDtoClass(type)) return [];
    const { bound, passes, transformOptions } = pipeRulesOf(pipesInForce(route, parameter));
    const isStripped = passes.some(({ options }) => options.whitelist) || copiesOnlyExposed(type, transformOptions);
    return isStripped || (bound && hasTypes(type)) ? [] : [type];
  });
}

/** The properties of a new instance that have no decorator. Only some compiler settings leave them there. */
export function undecoratedIn(type: Type<object>): string[] {
  const decorated = declarationsOf(type).flatMap(({ property, implicit }) => (implicit ? [] : property));
  try {
    const entries = decorated.length > 0 ? Object.entries(new type()) : [];
    return entries.flatMap(([key, value]) => (typeof value === 'function' || decorated.includes(key) ? [] : key));
  } catch {
    return [];
  }
}

function read(source: RouteParameter['source']): RouteParameter {
  return { index: -1, source, pipes: [], observed: true };
}
