import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { McpModule } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { ChangeTools } from './fixture/change.tools';
import { ContentTools } from './fixture/content.tools';
import { FixturePrompts } from './fixture/fixture.prompts';
import { FixtureResources } from './fixture/fixture.resources';
import { QuestionTools } from './fixture/question.tools';
import { RoundTripTools } from './fixture/round-trip.tools';
import { SchemaTools } from './fixture/schema.tools';
import { StreamTools } from './fixture/stream.tools';
import { TaskTools } from './fixture/task.tools';

const { REDIS_URL, MCP_SECRET } = process.env;

/** What the official conformance suite expects of a server. Its scenarios fix the names, keys and texts. */
@Module({
  imports: [
    McpModule.forRoot({
      name: 'conformance',
      version: '1.0.0',
      secret: MCP_SECRET,
      skills: [join(__dirname, '../../../../apps/conformance/skills')],
      backend: REDIS_URL ? redisBackend({ url: REDIS_URL }) : undefined,
    }),
  ],
  providers: [
    ContentTools,
    SchemaTools,
    StreamTools,
    QuestionTools,
    RoundTripTools,
    ChangeTools,
    TaskTools,
    FixtureResources,
    FixturePrompts,
  ],
})
export class ConformanceModule {}
