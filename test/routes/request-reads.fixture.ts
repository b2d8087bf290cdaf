// Compiled with the plugin by the spec beside it, which also serves it without.
import { Body, Controller, Delete, Get, Post, Query, Req, UseGuards } from '@nestjs/common';
import { ApiBody, ApiQuery } from '@nestjs/swagger';

/** As Express types it. */
interface Query {
  [key: string]: undefined | string | Query | (string | Query)[];
}
interface Request {
  query: Query;
  body: any;
}

interface Note {
  title: string;
  stars: number;
}

const elsewhere = { handle: (request: any) => ({ ...request.body, ...request.query }) };

/** Stands in for Passport's, with the options of its strategy. */
const options = { usernameField: 'email' };
const AuthGuard = (_strategy: string) =>
  class {
    canActivate(context: any) {
      const { body } = context.switchToHttp().getRequest();
      return body?.[options.usernameField] === 'ann' && body.password === 'secret';
    }
  };
class LocalGuard extends AuthGuard('local') {}

@Controller()
export class Reads {
  @Post('me') me(@Req() request: any) {
    if (request.body) request.body.owner = request.user;
    return { user: request.user ?? null };
  }
  @Get('find') find(@Req() request: Request) {
    return { text: request.query.text, ids: request.query['ids'] as string[], page: this.pageOf(request) };
  }
  @Post('picked') picked(@Req() { body, query: { draft } }: any) {
    const { title, stars = 1 } = body ?? {};
    return { title, stars, draft };
  }
  @Delete('cast') cast(@Req() request: Request) {
    return request.body as Note;
  }
  @Post('whole') whole(@Req() request: Request) {
    return { body: request.body };
  }
  @Get('taken') taken(@Query('query') _query: string, @Req() request: Request) {
    return request.query;
  }
  @Post('beside') beside(@Body('title') title: string, @Req() request: Request) {
    return { title, stars: request.body.stars as number };
  }
  @ApiBody({ schema: { properties: { title: { type: 'string' }, stars: { type: 'integer' } } } })
  @ApiQuery({ name: 'draft' })
  @Post('documented')
  documented(@Req() request: Request) {
    return { title: request.body.title, ...elsewhere.handle(request) };
  }
  @Post('handed') handed(@Req() request: Request) {
    return { body: elsewhere.handle(request) };
  }
  @Get('hidden') hidden(@Req() request: Request) {
    return elsewhere.handle(request);
  }
  @Post('upload') async upload(@Req() request: any) {
    const part = await request.file();
    return { text: String(await part.toBuffer()), page: part.fields?.page?.value };
  }
  @UseGuards(LocalGuard) @Post('login') login() {
    return 'welcome';
  }

  private pageOf({ query }: Request) {
    return query.page;
  }
}
