import type { Template } from './template';

/** A JSON resource behind a URI template. */
export const resourceTemplate: Template = {
  kind: 'resource',
  dtoSuffix: 'params',
  field: { name: 'id', description: 'The record to read' },
  imports: ['Resource'],

  handler: ({ kebab, snake, camel }, dto) => `\
  @Resource({
    name: '${snake}',
    uri: '${kebab}://records/{id}',
    description: 'One record, by its id',
    mimeType: 'application/json',
  })
  ${camel}({ id }: ${dto}): { id: string } {
    return { id };
  }`,

  cases: ({ kebab }) => `\
  it('reads a record by its id', async () => {
    const uri = '${kebab}://records/42';

    const result = await client.readResource(uri);

    expect(result.contents).toMatchObject([
      { uri, mimeType: 'application/json', text: '{"id":"42"}' },
    ]);
  });`,
};
