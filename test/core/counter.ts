import { Injectable } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { McpContext, McpProperty, Prompt, Resource, Tool } from 'nestjs-mcp-module';

class SumDto {
  @IsInt() a!: number;
  @IsInt() b: number = 1;
}

class RegionDto {
  @McpProperty({ header: 'Region', aliases: ['zone'] }) region!: string;
}

class ParcelDto {
  @McpProperty({ aliases: ['target'] }) to!: RegionDto;
}

/** What the suites of the controller call. */
@Injectable()
export class Counter {
  @Tool()
  add({ a, b }: SumDto) {
    return a + b;
  }

  @Tool()
  async count(ctx: McpContext) {
    ctx.progress(1, 2);
    await new Promise(setImmediate);
    ctx.progress(2, 2, 'Done');
    return 'counted';
  }

  @Tool()
  route({ region }: RegionDto) {
    return region;
  }

  @Tool()
  ship({ to }: ParcelDto) {
    return to.region;
  }

  @Tool()
  who({ client }: McpContext) {
    return { name: client.name, protocolVersion: client.protocolVersion, sessionId: client.sessionId };
  }

  @Resource({ uri: 'counter://{name}' })
  total() {
    return '0';
  }

  @Prompt()
  greet() {
    return 'Hello';
  }
}

/** The parameters of a call that gives `2`. */
export const ADD = { name: 'add', arguments: { a: 1 } };

/** How the server of these suites introduces itself. */
export const INFO = {
  name: 'counter',
  version: '2.1.0',
  title: 'Counter',
  icons: [{ src: 'https://a.example/a.png' }],
};

/** What a server with `Counter` can do. */
export const CAPABILITIES = {
  logging: {},
  completions: {},
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { subscribe: true, listChanged: true },
};
