import { serveStdio } from 'nestjs-mcp-module';
import { AppModule } from './app.module';

void serveStdio(AppModule, { logger: ['fatal', 'error', 'warn'] });
