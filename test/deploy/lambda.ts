import type { RequestListener } from 'node:http';
import { buffer } from 'node:stream/consumers';
import serverlessExpress from '@codegenie/serverless-express';
import awsLambdaFastify from '@fastify/aws-lambda';
import serverless from 'serverless-http';
import type { Platform } from '../support/app';

export const ADAPTERS: [string, Platform, (instance: any) => any][] = [
  ['serverless-http', 'express', (app) => serverless(app)],
  ['serverless-http', 'fastify', (app) => serverless(app)],
  ['@codegenie/serverless-express', 'express', (app) => serverlessExpress({ app })],
  ['@fastify/aws-lambda', 'fastify', (app) => awsLambdaFastify(app)],
];

/** Stands in for API Gateway: each request becomes an event of its version 2.0. */
export function apiGateway(handler: (event: object, context: object) => Promise<any>): RequestListener {
  return async (incoming, outgoing) => {
    const {
      method,
      url,
      headers: { cookie, ...headers },
    } = incoming;
    const { pathname: path, search, searchParams } = new URL(url!, 'http://gateway');
    const event = {
      version: '2.0',
      rawPath: path,
      rawQueryString: search.slice(1),
      queryStringParameters: search ? Object.fromEntries(searchParams) : undefined,
      headers,
      cookies: cookie ? cookie.split('; ') : undefined,
      requestContext: { http: { method, path, sourceIp: '203.0.113.8' } },
      body: (await buffer(incoming)).toString() || undefined,
    };
    const reply = await handler(event, {});
    outgoing.writeHead(reply.statusCode, { ...reply.headers, 'set-cookie': reply.cookies ?? [] }).end(reply.body);
  };
}
