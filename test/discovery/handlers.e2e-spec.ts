import { Controller, createParamDecorator, DefaultValuePipe, Headers, Injectable, Ip } from '@nestjs/common';
import { ParseIntPipe, Req, Res, SetMetadata, UseGuards } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { IsString } from 'class-validator';
import { Args, Ctx, McpContext, McpMethod, McpModule, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { PLATFORMS, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { dataOf, say, toolsOf } from '../support/tools';
import { modern } from '../support/wire';

class NameDto {
  @IsString() name!: string;
}

const Header = createParamDecorator((name: string, context) => context.switchToHttp().getRequest().headers[name]);
const Later = createParamDecorator(async () => 'later');
const Reply = createParamDecorator((_, context) => context.switchToHttp().getResponse());
const upper = { transform: (value: string) => value.toUpperCase() };

@Injectable()
class Greeter {
  greet = (name: string) => `Hello ${name}`;
}

@Injectable()
class KeyGuard {
  constructor(private readonly reflector: Reflector) {}
  canActivate(context: any) {
    return context.switchToHttp().getRequest().headers['x-key'] === this.reflector.get('key', context.getHandler());
  }
}

abstract class Base {
  @Tool() inherited({ name }: NameDto) {
    return `${this.constructor.name} ${name}`;
  }
  @Tool() @UseGuards(KeyGuard) @SetMetadata('key', 'open') overridden(_input: NameDto) {
    return 'base';
  }
  @Tool({ name: 'old_name' }) redeclared() {
    return 'base';
  }
}

@Injectable()
class Derived extends Base {
  override overridden({ name }: NameDto) {
    return `derived ${name}`;
  }
  @Tool({ name: 'new_name' }) override redeclared() {
    return 'derived';
  }
}

@Tool({ description: 'Greets' })
@Injectable()
class GreetHTTPUser {
  constructor(private readonly greeter: Greeter) {}
  execute(@Args() { name }: NameDto, ctx: McpContext) {
    return `${this.greeter.greet(name)} ${ctx instanceof McpContext}`;
  }
}

abstract class Echo {
  execute(input: NameDto, ctx: McpContext) {
    return `${input instanceof NameDto} ${ctx instanceof McpContext}`;
  }
}
@Tool({ input: NameDto })
class ByOption extends Echo {}

@Prompt({ input: NameDto })
@UseGuards(KeyGuard)
class Welcome {
  execute({ name }: NameDto) {
    return `Welcome ${name}`;
  }
}

@Resource({ uri: 'app://motto' })
class Motto {
  execute() {
    return 'Onward';
  }
}

@Controller()
class Parameters {
  @Tool() reversed(ctx: McpContext, input: NameDto) {
    return [ctx instanceof McpContext, input instanceof NameDto];
  }
  @Tool() mixed(@Header('x-a', upper) a: string, input: NameDto, @Later() later: string, @Ctx() ctx: any) {
    return [a, input.name, later, ctx instanceof McpContext];
  }
  @Tool() picked(@Args('name', upper) name: string, @Args('n', new DefaultValuePipe(3), ParseIntPipe) n: number) {
    return [name, n];
  }
  @Tool() pickedToo(input: NameDto, @Args('name', upper) name: string) {
    return [input.name, name];
  }
  @Tool({ input: z.object({ n: z.number() }) }) standard({ n }: { n: number }, ctx: McpContext) {
    return [n, ctx instanceof McpContext];
  }
  @Tool() http(@Req() request: any, @Headers('x-a') a: string, @Ip() ip: string) {
    return [request.url, a, ip];
  }
  @Tool() reply(@Res({ passthrough: true }) response: any, @Reply() same: any, @Later() later: string) {
    response.header('x-seen', later);
    return response === same;
  }
  @Resource({ uri: 'raw://{a}/{b}' }) unchecked(@Args() variables: Record<string, string>) {
    return variables;
  }
  @McpMethod('acme/echo') echo(@Args() params: { n: number }) {
    return { n: params.n };
  }
  undeclared() {}
}

describe.each(PLATFORMS)('handlers on %s', (platform) => {
  const server = useApp(platform, {
    imports: [McpModule.forRoot()],
    controllers: [Parameters],
    providers: [Greeter, Derived, GreetHTTPUser, ByOption, Welcome, Motto],
  });
  const ann = { name: 'Ann' };

  it('lists what is declared on providers, controllers and their ancestors, in snake_case', async () => {
    expect(Object.keys(await toolsOf(server.url)).join(' ')).toBe(
      'by_option greet_http_user http inherited mixed new_name overridden picked picked_too reply reversed standard',
    );
    expect(server.logs).toEqual([]);
  });

  it('calls an inherited method on the subclass, and a redeclared one by its new name', async () => {
    expect(await say(server.url, 'inherited', ann)).toBe('Derived Ann');
    expect(await say(server.url, 'new_name')).toBe('derived');
  });

  it('keeps the guard and metadata of a method that is overridden without decorators', async () => {
    expect(await say(server.url, 'overridden', ann)).toBe('error: Forbidden resource');
    expect(await say(server.url, 'overridden', ann, { 'x-key': 'open' })).toBe('derived Ann');
  });

  it.each(ERAS)('serves classes with execute to a %s client', async (era) => {
    const client = await connect(era, server.url);
    expect(textOf(await client.call('greet_http_user', ann))).toBe('Hello Ann true');
    expect(textOf(await client.call('by_option', ann))).toBe('true true');
    expect((await client.getPrompt({ name: 'welcome', arguments: ann })).messages[0].content.text).toBe('Welcome Ann');
    expect((await client.readResource({ uri: 'app://motto' })).contents[0].text).toBe('Onward');
    const other = await connect(era, server.url, { headers: { 'x-key': 'wrong' } });
    await expect(other.getPrompt({ name: 'welcome', arguments: ann })).rejects.toThrow('Forbidden resource');
  });

  it("fills parameters by type, by @Args and @Ctx, and by the app's own decorators", async () => {
    expect(await dataOf(server.url, 'reversed', ann)).toEqual([true, true]);
    expect(await dataOf(server.url, 'mixed', ann, { 'x-a': 'a' })).toEqual(['A', 'Ann', 'later', true]);
    expect(await dataOf(server.url, 'standard', { n: 1 })).toEqual([1, true]);
    expect(await dataOf(server.url, 'picked_too', ann)).toEqual(['Ann', 'ANN']);
    expect(await dataOf(server.url, 'http', {}, { 'x-a': 'a' })).toEqual(['/mcp', 'a', '127.0.0.1']);
  });

  it('makes a schema of the arguments that are picked by name', async () => {
    expect((await toolsOf(server.url)).picked.inputSchema).toMatchObject({
      properties: { name: { type: 'string' }, n: { type: 'number' } },
      required: ['name'],
    });
    expect(await dataOf(server.url, 'picked', ann)).toEqual(['ANN', 3]);
    expect(await dataOf(server.url, 'picked', { ...ann, n: '8' })).toEqual(['ANN', 8]);
    expect(await say(server.url, 'picked', { ...ann, n: 1.5 })).toMatch(/^error: Validation failed/);
  });

  it('gives the real response, to set headers on', async () => {
    const answer = await modern(server.url, 'tools/call', { name: 'reply' });
    expect([answer.headers.get('x-seen'), textOf(answer.body.result)]).toEqual(['later', 'true']);
  });

  it('gives a template or custom method unchecked values where @Args() asks for them', async () => {
    const read = await modern(server.url, 'resources/read', { uri: 'raw://1/2' });
    expect(read.body.result.contents[0].text).toBe('{"a":"1","b":"2"}');
    expect((await modern(server.url, 'acme/echo', { n: 4 })).body.result).toMatchObject({ n: 4 });
  });
});
