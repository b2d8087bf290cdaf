import { type DynamicModule, Module } from '@nestjs/common';
import { McpModule } from 'nestjs-mcp-module';
import { appLogin } from 'nestjs-mcp-module/oauth';
import { AccountModule } from './account/account.module';
import { SessionService } from './account/session.service';
import { AppModule } from './app.module';

/** All that the shop serves over HTTP: the back office, and a second MCP server that customers connect by logging in. */
@Module({ imports: [AppModule, AccountModule] })
export class SiteModule {
  /** `origin` is where customers reach the shop. */
  static at(origin: string): DynamicModule {
    const customers = McpModule.forRootAsync({
      name: 'account',
      imports: [AccountModule],
      inject: [SessionService],
      useFactory: (sessions: SessionService) => ({
        title: 'Your tea shop account',
        path: 'account/mcp',
        explorer: true,
        schemaProfile: 'portable',
        include: [AccountModule],
        auth: appLogin({
          resource: `${origin}/account/mcp`,
          currentUser: (request) => sessions.customerOf(request),
          loginUrl: (returnTo) => `/login?next=${encodeURIComponent(returnTo)}`,
          appName: 'Tea shop',
          scopes: { 'orders:read': 'See your orders and whether they have shipped' },
        }),
        // The route's own guard reads a session cookie, and never sees the client's token.
        routeHeaders: (user) => ({ cookie: sessions.cookieFor(user.id) }),
      }),
    });
    return { module: SiteModule, imports: [customers] };
  }
}
