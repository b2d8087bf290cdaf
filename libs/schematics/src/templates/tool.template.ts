import type { Template } from './template';

/** A tool that greets. */
export const toolTemplate: Template = {
  kind: 'tool',
  dtoSuffix: 'input',
  field: { name: 'name', description: 'Who to greet' },
  imports: ['Tool'],

  handler: ({ snake, camel }, dto) => `\
  @Tool({
    name: '${snake}',
    title: 'Greet',
    description: 'Greet someone by name',
    annotations: {
      readOnlyHint: true,
      destructiveHint: false,
      openWorldHint: false,
    },
  })
  ${camel}({ name }: ${dto}): string {
    return \`Hello, \${name}!\`;
  }`,

  cases: ({ snake }) => `\
  it('greets by name', async () => {
    const result = await client.callTool('${snake}', { name: 'Nest' });

    expect(result.content).toEqual([{ type: 'text', text: 'Hello, Nest!' }]);
  });

  it('refuses an empty name', async () => {
    const result = await client.callTool('${snake}', { name: '' });

    expect(result.isError).toBe(true);
  });`,
};
