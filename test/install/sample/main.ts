// The app that the install checks build in every way, on every Nest. It uses each package that is loaded on use.
import { Module, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { INVALID_SPAN_CONTEXT, type Span, trace, type Tracer } from '@opentelemetry/api';
import { McpModule } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { CountStock, OrdersController, ShopTools, TenantTools } from './shop';

const { PLATFORM, PORT, REDIS_URL, REDIS_PREFIX, CLASS_TOOL } = process.env;

@Module({
  imports: [
    McpModule.forRoot({
      name: 'shop',
      secret: 'a secret that only these checks use',
      explorer: true,
      transports: ['http', 'websocket'],
      rateLimit: { limit: 1000, windowMs: 60_000 },
      backend: REDIS_URL ? redisBackend({ url: REDIS_URL, prefix: REDIS_PREFIX }) : undefined,
    }),
  ],
  controllers: [OrdersController],
  providers: [ShopTools, TenantTools, ...(CLASS_TOOL ? [CountStock] : [])],
})
class AppModule {}

async function bootstrap() {
  const spans: string[] = [];
  const startSpan = (name: string): Span => {
    spans.push(name);
    return trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
  };
  trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) as Tracer });

  const app = await NestFactory.create(AppModule, PLATFORM === 'fastify' ? new FastifyAdapter() : new ExpressAdapter());
  app.useGlobalPipes(new ValidationPipe({ transform: true }));
  // Added straight to Express or Fastify, so no guard runs for it.
  const adapter = app.getHttpAdapter();
  adapter.get('/orders/spans', (_request: unknown, response: unknown) => adapter.reply(response, spans));
  await app.listen(Number(PORT), '127.0.0.1');
}

void bootstrap();
