import { type CanActivate, type ExecutionContext, Injectable, Module, type Type, UseGuards } from '@nestjs/common';
import { McpContext, McpModule, McpNotifier, McpTelemetry, Resource, Tool } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { setImmediate } from 'node:timers/promises';
import { BookingsController } from './bookings.controller';
import { ItemsController } from './items.controller';
import { listen } from './listen';
import type { Settings, Started } from './settings';
import { AddDto, ItemDto, OrderDto, searchDto } from './tool.dto';
import { add, PROGRESS_EVENTS, type ToolSpec, toolSpecs } from './tools';

const inputs = { add: () => AddDto, order: () => OrderDto, search: searchDto };

function toolProvider({ name, description, kind, run }: ToolSpec, scopes?: string[]): Type {
  @Injectable()
  class OneTool {
    @Tool({ name, description, input: inputs[kind](), scopes })
    call(input: object): string {
      return run(input as never);
    }
  }
  return OneTool;
}

function templateProvider(uri: string, index: number): Type {
  @Injectable()
  class OneTemplate {
    @Resource({ name: `template_${index}`, uri, mimeType: 'text/plain' })
    read({ id }: ItemDto): string {
      return `Item ${id} of template ${index}`;
    }
  }
  return OneTemplate;
}

@Injectable()
class ClerkGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    return context.switchToHttp().getRequest<{ user?: { role?: string } }>().user?.role === 'clerk';
  }
}

@Injectable()
class GuardedTool {
  @Tool({ description: 'Add two numbers, for clerks', scopes: ['sums'] })
  @UseGuards(ClerkGuard)
  guardedAdd(input: AddDto): string {
    return add(input);
  }
}

@Injectable()
class ProgressTool {
  @Tool({ description: 'Add two numbers, step by step' })
  async countUp(input: AddDto, ctx: McpContext): Promise<string> {
    for (let step = 1; step <= PROGRESS_EVENTS; step++) {
      ctx.progress(step, PROGRESS_EVENTS);
      // Each event has a turn of the event loop to itself, as it has when real work lies between.
      await setImmediate();
    }
    return add(input);
  }

  @Tool({ description: 'Add two numbers, and report all steps at once' })
  countAtOnce(input: AddDto, ctx: McpContext): string {
    for (let step = 1; step <= PROGRESS_EVENTS; step++) ctx.progress(step, PROGRESS_EVENTS);
    return add(input);
  }
}

/** This package with its default options: decorated providers, one for each tool, and class-validator DTOs. */
export async function start(settings: Settings): Promise<Started> {
  const { tools, templates = [], progress, oauth, bearer, observed, redis } = settings;
  const specs = toolSpecs(tools);

  @Module({
    imports: [
      McpModule.forRoot({
        name: 'bench',
        version: '1.0.0',
        toolSearch: settings.toolSearch,
        ...(oauth && { auth: { oauth } }),
        ...(bearer && { auth: { bearer, scopes: ['shop'] } }),
        ...(redis && { backend: redisBackend({ url: redis }), secret: crypto.randomUUID() }),
      }),
    ],
    controllers: [...(settings.route ? [ItemsController] : []), ...(settings.ownRules ? [BookingsController] : [])],
    providers: [
      ...specs.map((spec) => toolProvider(spec, bearer ? ['shop'] : undefined)),
      ...(bearer ? specs.map((spec) => toolProvider({ ...spec, name: `admin_${spec.name}` }, ['admin'])) : []),
      ...templates.map(templateProvider),
      ...(oauth ? [GuardedTool] : []),
      ...(progress ? [ProgressTool] : []),
    ],
  })
  class BenchModule {}

  const app = await listen(BenchModule, settings);
  if (observed) app.get(McpTelemetry).events$.subscribe(() => {});
  const notifier = app.get(McpNotifier);
  return { http: app.getHttpServer(), update: (uri) => notifier.resourceUpdated(uri) };
}
