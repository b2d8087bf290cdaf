import { BadRequestException, Body, Controller, Get, mixin, Post, Query, UsePipes } from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import { McpModule, RouteTools, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { start, useApp } from '../support/app';
import { dataOf, toolsOf } from '../support/tools';

interface Parser {
  parseAsync(value: unknown): Promise<unknown>;
}

const inClosure = (schema: Parser) =>
  mixin(
    class {
      transform(value: unknown) {
        return schema.parseAsync(value);
      }
    },
  );

class InPrivateField {
  readonly #schema: z.ZodType;
  constructor(schema: z.ZodType) {
    this.#schema = schema;
  }
  transform(value: unknown) {
    const { data, error } = this.#schema.safeParse(value);
    if (error) throw new BadRequestException(error.issues);
    return data;
  }
}

const note = z.object({ title: z.string().min(2), tags: z.array(z.string()).default([]) });
const old = inClosure(z3.object({ title: z3.string() }));

@RouteTools({ prefix: '' })
@Controller()
class Notes {
  @Post('closure') closure(@Body(inClosure(note)) body: object) {
    return body;
  }
  @Get('field') @UsePipes(new InPrivateField(note)) field(@Query() query: object) {
    return query;
  }
  @Post('union') union(@Body(inClosure(z.union([note, z.array(note)]))) body: object) {
    return body;
  }
  @ApiBody({ schema: { type: 'object', properties: { title: { type: 'string' } } } })
  @Post('unseen')
  unseen(@Body(old) _body: object) {}
}

describe('a pipe that keeps its schema to itself', () => {
  const server = useApp('express', { imports: [McpModule.forRoot()], controllers: [Notes] });

  it.each(['closure', 'field'])('shows a Zod 4 schema by running it: %s', async (name) => {
    const { inputSchema } = (await toolsOf(server.url))[name];
    expect(inputSchema).toMatchObject({ properties: { title: { minLength: 2 } }, required: ['title'] });
    expect(await dataOf(server.url, name, { title: 'ab', tags: ['c'] })).toEqual({ title: 'ab', tags: ['c'] });
  });

  it('shows the whole of a union, and leaves Zod as it was', async () => {
    expect((await toolsOf(server.url)).union.inputSchema.properties.body.anyOf).toHaveLength(2);
    expect(z.config().customError).toBeUndefined();
  });

  it('is named in a warning where the listed schema may not be its own', () => {
    expect(server.logs).toEqual([expect.stringMatching(/^Notes\.unseen: .* a pipe checks it by rules that cannot/)]);
  });

  it('is named in a warning on a named parameter, unlike a pipe that only converts text', async () => {
    const trim = { transform: (text: string) => text.trim() };
    @RouteTools()
    @Controller()
    class Named {
      @Post() save(
        @Body('note', old) _note: object,
        @Query('code', inClosure(z.string().length(2))) _code: string,
        @Query('text', trim) _text: string,
      ) {}
    }
    const { logs } = await start('express', { imports: [McpModule.forRoot()], controllers: [Named] });
    expect(logs.map((line) => /"(\w+)" is listed by its type/.exec(line)?.[1]).sort()).toEqual(['code', 'note']);
  });

  it('is named in the error where there is no other schema', async () => {
    @Controller()
    class Erased {
      @Tool() @Post() save(@Body(old) _body: object) {}
    }
    const booting = start('express', { imports: [McpModule.forRoot()], controllers: [Erased] });
    await expect(booting).rejects.toThrow(/keep that in a property of the pipe/);
  });
});
