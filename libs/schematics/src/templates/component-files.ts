import type { Project } from '../project/project';
import { spell, type Template } from './template';

/** A file to be written, named within its folder. */
export interface GeneratedFile {
  name: string;
  text: string;
}

/** The sources of one component. */
export interface ComponentFiles {
  folder: string;
  className: string;
  provider: GeneratedFile;
  dto: GeneratedFile;
  spec: GeneratedFile;
}

/** Writes out a template for a project's module system, test runner and HTTP platform. */
export function render(template: Template, name: string, project: Project, specSuffix: string): ComponentFiles {
  const names = spell(name);
  // A method of this name would be the class's constructor.
  if (names.camel === 'constructor') names.camel = 'handle';
  const className = names.pascal + spell(template.kind).pascal;
  const dtoClass = `${names.pascal}${spell(template.dtoSuffix).pascal}Dto`;
  const providerFile = `${names.kebab}.${template.kind}`;
  const dtoFile = `${names.kebab}-${template.dtoSuffix}.dto`;

  const dto = `\
import { IsNotEmpty, IsString } from 'class-validator';
import { McpProperty } from 'nestjs-mcp-module';

export class ${dtoClass} {
  @McpProperty({ description: '${template.field.description}' })
  @IsString()
  @IsNotEmpty()
  ${template.field.name}!: string;
}
`;

  const provider = `\
import { Injectable } from '@nestjs/common';
import { ${template.imports.join(', ')} } from 'nestjs-mcp-module';
import { ${dtoClass} } from './${dtoFile}${project.extension}';

@Injectable()
export class ${className} {
${template.handler(names, dtoClass)}
}
`;

  // Nest's default adapter is Express, which a Fastify project need not have.
  const fastify = project.uses('@nestjs/platform-fastify');
  const imports = [
    `import type { INestApplication } from '@nestjs/common';`,
    fastify && `import { FastifyAdapter } from '@nestjs/platform-fastify';`,
    `import { Test } from '@nestjs/testing';`,
    `import { McpModule } from 'nestjs-mcp-module';`,
    `import { createMcpTestClient } from 'nestjs-mcp-module/testing';`,
    project.uses('vitest') &&
      !project.uses('jest') &&
      `import { afterEach, beforeEach, describe, expect, it } from 'vitest';`,
    `import { ${className} } from './${providerFile}${project.extension}';`,
  ];
  const spec = `\
${imports.filter(Boolean).join('\n')}

describe('${className}', () => {
  let app: INestApplication;
  let client: Awaited<ReturnType<typeof createMcpTestClient>>;

  beforeEach(async () => {
    const moduleRef = await Test.createTestingModule({
      imports: [McpModule.forRoot({ name: 'test', version: '1.0.0' })],
      providers: [${className}],
    }).compile();
    app = moduleRef.createNestApplication(${fastify ? 'new FastifyAdapter()' : ''});
    client = await createMcpTestClient(app);
  });

  afterEach(async () => {
    await client.close();
    await app.close();
  });

${template.cases(names)}
});
`;

  return {
    folder: names.kebab,
    className,
    provider: { name: `${providerFile}.ts`, text: provider },
    dto: { name: `${dtoFile}.ts`, text: dto },
    spec: { name: `${providerFile}.${specSuffix}.ts`, text: spec },
  };
}
