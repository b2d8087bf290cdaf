import { Body, Controller, Get, Header, Post, Query, Res } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { IsOptional, IsString, Matches } from 'class-validator';
import { loginPage } from './pages';
import { SessionService } from './session.service';

class NextDto {
  /** Only a path of the shop, so that a link to the login cannot lead to another site. */
  @IsOptional() @Matches(/^\/\w[\w/-]*$/) next: string = '/account';
}

class LoginDto extends NextDto {
  @IsString() email!: string;
  @IsString() password!: string;
}

/** An ordinary login page. All that `appLogin` asks of it is to return to `next`. */
@Controller('login')
export class LoginController {
  constructor(
    private readonly sessions: SessionService,
    private readonly http: HttpAdapterHost,
  ) {}

  @Get()
  @Header('content-type', 'text/html; charset=utf-8')
  show(@Query() { next }: NextDto): string {
    return loginPage(next);
  }

  @Post()
  logIn(@Body() { email, password, next }: LoginDto, @Res() response: unknown): void {
    // Through the adapter, this runs on both Fastify and Express.
    const adapter = this.http.httpAdapter;
    if (this.sessions.accepts(email, password)) {
      adapter.setHeader(response, 'set-cookie', `${this.sessions.cookieFor(email)}; Path=/; HttpOnly; SameSite=Lax`);
      adapter.redirect(response, 303, next);
    } else {
      adapter.setHeader(response, 'content-type', 'text/html; charset=utf-8');
      adapter.reply(response, loginPage(next, 'The e-mail address or the password is wrong.'), 401);
    }
  }
}
