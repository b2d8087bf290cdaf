/** The version of all that this backend writes: sessions, stream events, bus messages, jobs and counters. */
export const FORMAT = 1;

/** The error for data that a newer release wrote. That data is left as it is. */
export function unknownFormat(what: string, format: unknown): Error {
  return new Error(
    `${what} in Redis has format ${String(format)}, and this version of nestjs-mcp-module reads format ${FORMAT}. ` +
      'Upgrade this replica.',
  );
}
