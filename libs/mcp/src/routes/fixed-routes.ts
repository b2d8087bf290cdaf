import type { AbstractHttpAdapter } from '@nestjs/core';
import { expressLayers } from '../utils/express';

interface Fastify {
  version: string;
  hasRoute(route: { method: string; url: string }): boolean;
  printRoutes(options: { method: string; commonPrefix: boolean }): string;
}

const listed = new WeakMap<Fastify, Record<string, Set<string>>>();
/** Express takes new routes at any time, so its list is read again whenever it has grown. */
const onExpress = new WeakMap<object, { count: number; routes: Set<string> }>();

/** Whether a route has exactly this path. That finds those added straight to Fastify or Express, which run no guard. */
export function hasFixedRoute(adapter: AbstractHttpAdapter, method: string, path: string): boolean {
  if (adapter.getType() === 'fastify') return onFastify(adapter.getInstance<Fastify>(), method, path);
  const layers = expressLayers(adapter);
  let known = onExpress.get(layers);
  if (known?.count !== layers.length) {
    const routes = layers.flatMap(({ route }) =>
      typeof route?.path === 'string'
        ? Object.keys(route.methods).map((verb) => `${verb} ${comparable(route.path as string)}`)
        : [],
    );
    onExpress.set(layers, (known = { count: layers.length, routes: new Set(routes) }));
  }
  const wanted = path.toLowerCase();
  return known.routes.has(`${method.toLowerCase()} ${wanted}`) || known.routes.has(`_all ${wanted}`);
}

function onFastify(fastify: Fastify, method: string, path: string): boolean {
  // Most releases of Fastify 4 say yes to any URL that a pattern matches, so there the list of routes decides.
  if (fastify.version.startsWith('4.')) return pathsOf(fastify, method).has(comparable(decodeURI(path)));
  // Fastify would read a "*" as a pattern.
  return !path.includes('*') && fastify.hasRoute({ method, url: decodeURI(path) });
}

/** Fastify lists its routes only as the drawing of a tree, in which each line continues the path of its parent. */
function pathsOf(fastify: Fastify, method: string): Set<string> {
  const byMethod = listed.get(fastify) ?? {};
  if (byMethod[method]) return byMethod[method];
  const paths = new Set<string>();
  const parts: string[] = [];
  const drawing = fastify.printRoutes({ method, commonPrefix: false });
  for (const [, indent, part] of drawing.matchAll(/^([│ ]*)[├└]── (.*?) \([A-Z, ]+\)/gm)) {
    parts.splice(indent.length / 4, Infinity, part);
    paths.add(comparable(parts.join('')));
  }
  listed.set(fastify, { ...byMethod, [method]: paths });
  return paths;
}

function comparable(path: string): string {
  return path.toLowerCase().replace(/\/$/, '');
}
