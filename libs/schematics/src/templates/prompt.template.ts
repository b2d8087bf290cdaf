import type { Template } from './template';

/** A prompt of one message. */
export const promptTemplate: Template = {
  kind: 'prompt',
  dtoSuffix: 'args',
  field: { name: 'topic', description: 'What to explain' },
  imports: ['Prompt', 'user'],

  handler: ({ snake, camel }, dto) => `\
  @Prompt({
    name: '${snake}',
    description: 'Ask for a short explanation',
  })
  ${camel}({ topic }: ${dto}) {
    return [user(\`Explain \${topic} briefly.\`)];
  }`,

  cases: ({ snake }) => `\
  it('asks about the topic', async () => {
    const result = await client.getPrompt('${snake}', { topic: 'MCP' });

    expect(result.messages).toEqual([
      { role: 'user', content: { type: 'text', text: 'Explain MCP briefly.' } },
    ]);
  });`,
};
