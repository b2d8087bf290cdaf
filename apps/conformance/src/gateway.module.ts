import { Module } from '@nestjs/common';
import { McpModule } from 'nestjs-mcp-module';
import { McpClientModule } from 'nestjs-mcp-module/client';

/** A server with nothing of its own, which mounts the fixture at `UPSTREAM_URL` under the names that the suite expects. */
@Module({
  imports: [
    McpModule.forRoot({ name: 'gateway', version: '1.0.0' }),
    McpClientModule.registerAsync({
      useFactory: () => ({
        mcpServers: {
          fixture: {
            url: process.env.UPSTREAM_URL,
            mount: {
              prefix: '',
              // The tools that run for a long time as tasks stay out, since the suite would wait for each of them.
              tools: ['test_*', 'json_schema_*', 'added_*'],
              resources: ['*'],
              prompts: ['*'],
              waitMs: 30_000,
            },
          },
        },
      }),
    }),
  ],
})
export class GatewayModule {}
