import { Injectable, type ModuleMetadata } from '@nestjs/common';
import { IsBoolean, IsEnum, IsIn, IsInt, IsOptional, IsString } from 'class-validator';
import {
  type McpCompleter,
  McpConnections,
  McpContext,
  McpMethod,
  McpModule,
  type McpModuleOptions,
  McpNotifier,
  McpProperty,
  McpRegistry,
  Prompt,
  Resource,
  Tool,
} from 'nestjs-mcp-module';
import { AskingTools } from './asking-tools';
import { Journal, TagDto } from './journal';
import { SlowTools } from './slow-tools';

@Injectable()
class Atlas {
  cities(country = '') {
    return country === 'it' ? ['Parma', 'Pisa', 'Rome'] : Array.from({ length: 150 }, (_, n) => `Town ${n}`);
  }
}

@Injectable()
class CityCompleter implements McpCompleter {
  constructor(private readonly atlas: Atlas) {}

  async complete(typed: string, { country }: Record<string, string>) {
    return this.atlas.cities(country).filter((city) => city.startsWith(typed));
  }
}

enum Country {
  France = 'fr',
  Iceland = 'is',
  Italy = 'it',
}

class TripDto {
  @IsEnum(Country) country!: Country;
  @McpProperty({ complete: CityCompleter }) @IsString() city!: string;
}

class QueryDto {
  @McpProperty({ header: 'Region' }) @IsOptional() @IsString() region?: string;
  @McpProperty({ header: 'Shard' }) @IsOptional() @IsInt() shard?: number;
  @McpProperty({ header: 'Dry' }) @IsOptional() @IsBoolean() dry?: boolean;
}

class ListDto {
  @IsIn(['tools', 'prompts', 'resources']) list!: 'tools' | 'prompts' | 'resources';
}

/** Lets a client work the injectable services. */
@Injectable()
class Controls {
  private readonly removers = new Map<string, (() => void)[]>();

  constructor(
    private readonly notifier: McpNotifier,
    private readonly registry: McpRegistry,
    private readonly connections: McpConnections,
    journal: Journal,
  ) {
    connections.rootsChanged$.subscribe(({ sessionId }) => journal.note('roots', sessionId));
  }

  @Prompt()
  @Resource({ uri: 'trips://{country}/{city}' })
  trip({ country, city }: TripDto) {
    return `${city}, ${country}`;
  }

  @Resource({ uri: 'notes://{tag}' })
  note({ tag }: TagDto) {
    return tag;
  }

  @Tool()
  query(input: QueryDto) {
    return input;
  }

  @McpMethod('test/update')
  update({ tag }: TagDto) {
    this.notifier.resourceUpdated(`notes://${tag}`);
  }

  @McpMethod('test/change')
  change({ list }: ListDto) {
    this.notifier[`${list}Changed`]();
  }

  @McpMethod('test/add')
  add({ tag: name }: TagDto) {
    this.removers.set(name, [
      this.registry.addTool({ name, input: TagDto, handler: ({ count }, ctx) => (ctx.progress(1), count * 2) }),
      this.registry.addTool({ name: `${name}_too`, handler: () => 'too' }),
      this.registry.addPrompt({ name, input: TripDto, handler: ({ city }) => `Visit ${city}` }),
      this.registry.addResource({ name, uri: `added://${name}/{id}`, handler: ({ id }) => `Added ${id}` }),
    ]);
  }

  @McpMethod('test/remove')
  remove({ tag }: TagDto) {
    this.removers.get(tag)!.forEach((remove) => remove());
  }

  @McpMethod('test/calls')
  calls() {
    return { calls: this.connections.calls().filter(({ method }) => method !== 'test/calls') };
  }

  @McpMethod('test/cancel')
  cancel({ tag }: TagDto) {
    return { cancelled: this.connections.cancel(tag, 'An operator said no') };
  }

  @McpMethod('test/ping')
  async ping({ count }: TagDto, ctx: McpContext) {
    return { answered: await this.connections.ping(ctx.client.sessionId!, count) };
  }

  @McpMethod('test/client')
  client(ctx: McpContext) {
    return ctx.client;
  }
}

/** The app of these suites, on every transport. */
export function workshop(options: McpModuleOptions = {}, ...providers: any[]): ModuleMetadata {
  return {
    imports: [McpModule.forRoot({ transports: ['http', 'sse', 'websocket'], ...options })],
    providers: [Journal, SlowTools, AskingTools, Controls, Atlas, CityCompleter, ...providers],
  };
}
