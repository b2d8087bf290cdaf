import 'reflect-metadata';
import { serveStdio } from 'nestjs-mcp-module';
import { workshop } from './workshop';

const { guarded, ticking, server, ...options } = JSON.parse(process.argv[2] ?? '{}');
const guard = { canActivate: (context: any) => Boolean(context.switchToHttp().getRequest().headers.authorization) };

// As a pool or a poller of the app would.
if (ticking) setInterval(() => {}, 1000);

void serveStdio(
  { module: class AppModule {}, ...workshop(options) },
  { server, setup: (app) => guarded && app.useGlobalGuards(guard) },
).then((app) => process.once('SIGHUP', () => void app.close()));
