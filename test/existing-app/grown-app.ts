/** What a grown app has, written for HTTP with no thought of MCP. */
import { Catch, createParamDecorator, HttpException, Injectable, Module, SetMetadata } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { map } from 'rxjs';

const secret = 'a secret for the tests';

/** The headers of a user who has signed in. */
export function as(id: string, ...roles: string[]) {
  return { authorization: `Bearer ${new JwtService({ secret }).sign({ sub: id, roles })}` };
}

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret });
  }
  validate({ sub, roles }: any) {
    return { id: sub, roles, scopes: roles };
  }
}

@Module({ imports: [PassportModule], providers: [JwtStrategy] })
export class AuthModule {}

export const Public = () => SetMetadata('public', true);
export const Roles = Reflector.createDecorator<string[]>();

export const CurrentUser = createParamDecorator((field: string | undefined, context) => {
  const { user } = context.switchToHttp().getRequest();
  return field ? user?.[field] : user;
});

@Injectable()
export class JwtGuard extends AuthGuard('jwt') {
  constructor(private readonly reflector: Reflector) {
    super();
  }
  override canActivate(context: any) {
    const open = this.reflector.getAllAndOverride('public', [context.getHandler(), context.getClass()]);
    return open || super.canActivate(context);
  }
}

@Injectable()
export class RolesGuard {
  constructor(private readonly reflector: Reflector) {}
  canActivate(context: any) {
    const roles = this.reflector.getAllAndOverride(Roles, [context.getHandler(), context.getClass()]);
    return !roles || roles.some((role) => context.switchToHttp().getRequest().user?.roles.includes(role));
  }
}

@Injectable()
export class Envelope {
  intercept(_context: any, next: any) {
    return next.handle().pipe(map((data: any) => ({ data, status: 'ok' })));
  }
}

/** Every error that `CatchAll` was shown. */
export const caught: any[] = [];

@Catch()
export class CatchAll {
  catch(error: any, host: any) {
    caught.push(error);
    const http = host.switchToHttp();
    const status = error instanceof HttpException ? error.getStatus() : 500;
    http.getResponse().status(status).send({ filtered: true, message: error.message, path: http.getRequest().url });
  }
}
