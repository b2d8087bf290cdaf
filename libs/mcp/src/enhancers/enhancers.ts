import type { CanActivate, ExceptionFilter, NestInterceptor, PipeTransform, Type } from '@nestjs/common';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  PIPES_METADATA,
} from '@nestjs/common/constants';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper';
import type { Module } from '@nestjs/core/injector/module';
import { routeTargetGuard } from '../routes/route-target.guard';
import type { Container, Resolvable } from './container';
import { EndpointEnhancer } from './endpoint-context';

/** The metadata keys of `@UseGuards` and its kin. */
export const ENHANCER_KEYS = [GUARDS_METADATA, INTERCEPTORS_METADATA, PIPES_METADATA, EXCEPTION_FILTERS_METADATA];

/** What the app wraps a handler in, each list in the order in which Nest runs it. */
export interface Enhancers {
  readonly guards: Resolvable<CanActivate>[];
  readonly interceptors: Resolvable<NestInterceptor>[];
  readonly pipes: Resolvable<PipeTransform>[];
  readonly filters: Resolvable<ExceptionFilter>[];
}

/** The global enhancers, scoped ones too, and then those on each of `targets`: a class and its method. */
export function enhancersOf(container: Container, module: Module, targets: object[]): Enhancers {
  const { config } = container;
  const gather = <T extends object>(global: T[], scoped: InstanceWrapper[], key: string): Resolvable<T>[] => [
    ...global.filter((one) => one && one !== routeTargetGuard && !(one instanceof EndpointEnhancer)),
    ...scoped.map((wrapper) => container.fromWrapper<T>(wrapper)),
    ...targets
      .flatMap((target) => (Reflect.getMetadata(key, target) ?? []) as (T | Type<T>)[])
      .map((given) => container.fromClassOrInstance(given, module)),
  ];
  return {
    guards: gather(config.getGlobalGuards(), config.getGlobalRequestGuards(), GUARDS_METADATA),
    interceptors: gather(config.getGlobalInterceptors(), config.getGlobalRequestInterceptors(), INTERCEPTORS_METADATA),
    pipes: gather(config.getGlobalPipes(), config.getGlobalRequestPipes(), PIPES_METADATA),
    filters: gather(config.getGlobalFilters(), config.getGlobalRequestFilters(), EXCEPTION_FILTERS_METADATA).reverse(),
  };
}
