import type { Server } from 'node:http';

/** The servers that can be measured. */
export const SERVERS = ['ours', 'floor', 'rekog', 'sdk'] as const;

/** One of them. */
export type ServerName = (typeof SERVERS)[number];

/** What a server process is started with. */
export interface Settings {
  server: ServerName;
  /** Ours and the floor. Default Fastify. */
  express?: boolean;
  /** The floor: the result that it copies. A call's `content` is computed anew for each request. */
  result?: object;
  /** Ours: the number of tools. */
  tools?: number;
  /** Ours: switches on `toolSearch`. */
  toolSearch?: boolean;
  /** Ours: resource templates. */
  templates?: string[];
  /** Ours: adds the tool that streams progress. */
  progress?: boolean;
  /** Ours: adds a route that is a tool. */
  route?: boolean;
  /** Ours: adds a route and a tool that share a DTO with the app's own transform and validator. */
  ownRules?: boolean;
  /** Ours: takes JWTs, and adds the guarded tool. */
  oauth?: { issuer: string; resource: string; jwksUri: string };
  /** Ours: takes this token. Every tool needs a scope, and as many again need one that the token lacks. */
  bearer?: string;
  /** Ours: subscribes to the telemetry events. */
  observed?: boolean;
  /** Ours: keeps sessions in the Redis at this URL. */
  redis?: string;
}

/** A server that listens. */
export interface Started {
  http: Server;
  /** Announces that a resource changed. */
  update?: (uri: string) => unknown;
}
