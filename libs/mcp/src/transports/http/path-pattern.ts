/** Matches the URLs of a route's pattern, in which `:name` stands for one segment. */
export function matcherOf(pattern: string): RegExp {
  const segments = pattern.split('/').map((part) => (part.startsWith(':') ? '[^/]+' : part.replace(/\W/g, '\\$&')));
  return new RegExp(`^${segments.join('/')}/?(?:\\?|$)`);
}
