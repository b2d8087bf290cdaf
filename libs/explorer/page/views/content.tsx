import type { VNode } from 'preact';
import type { ContentBlock, PromptMessage, ResourceContents } from '../../../mcp/src/protocol/types';
import { type Fields, pretty } from '../json';
import { Code, Json } from './widgets';

/** The result of a tool, a resource or a prompt, as a person would want to see it. */
export function Content({ result }: { result: Fields }): VNode {
  const {
    content = [],
    contents = [],
    messages = [],
    structuredContent,
  } = result as {
    content?: ContentBlock[];
    contents?: ResourceContents[];
    messages?: PromptMessage[];
    structuredContent?: unknown;
  };
  const data = JSON.stringify(structuredContent);
  const hasMoreData = data !== undefined && !content.some((block) => block.type === 'text' && block.text === data);
  return (
    <div class={result.isError ? 'stack failure' : 'stack'} role={result.isError ? 'alert' : undefined}>
      {content.map((block, at) => (
        <Block key={at} block={block} />
      ))}
      {contents.map((resource, at) => (
        <Resource key={at} resource={resource} />
      ))}
      {messages.map((message, at) => (
        <div key={at}>
          <p class="caption">{message.role}</p>
          {[message.content].flat().map((block, index) => (
            <Block key={index} block={block} />
          ))}
        </div>
      ))}
      {hasMoreData && (
        <div>
          <p class="caption">structuredContent</p>
          <Json value={structuredContent} />
        </div>
      )}
      {content.length + contents.length + messages.length === 0 && !hasMoreData && <p class="muted">No content.</p>}
    </div>
  );
}

function Block({ block }: { block: ContentBlock }): VNode {
  switch (block.type) {
    case 'text':
      return <Text text={block.text} />;
    case 'image':
    case 'audio':
      return <Binary data={block.data} mimeType={block.mimeType} name={block.type} />;
    case 'resource':
      return <Resource resource={block.resource} />;
    default:
      return <Json value={block} />;
  }
}

function Resource({ resource: { uri, mimeType, text, blob = '' } }: { resource: ResourceContents }): VNode {
  return (
    <div>
      <p class="caption">{[uri, mimeType].filter(Boolean).join(' · ')}</p>
      {text === undefined ? (
        <Binary data={blob} mimeType={mimeType} name={uri.split('/').at(-1)!} />
      ) : (
        <Text text={text} />
      )}
    </div>
  );
}

/** JSON is laid out, unless that would change it, as it would a number with many digits. */
function Text({ text }: { text: string }): VNode {
  try {
    const value: unknown = JSON.parse(text);
    if (JSON.stringify(value) === text || pretty(value) === text) return <Json value={value} />;
  } catch {
    // It is plain text.
  }
  return <Code text={text} />;
}

/** An `img` runs no script, not even an SVG's. Any other type is only offered as a download, and never opened. */
function Binary({ data, mimeType = '', name }: { data: string; mimeType?: string; name: string }): VNode {
  const [type, family] = /^(image|audio)\/[\w.+-]+/i.exec(mimeType) ?? [];
  const url = `data:${type ?? 'application/octet-stream'};base64,${data}`;
  if (family?.toLowerCase() === 'image') return <img src={url} alt={`An image of type ${type}`} />;
  if (family) return <audio src={url} controls />;
  return (
    <a href={url} download={name}>
      Download {name}
    </a>
  );
}
