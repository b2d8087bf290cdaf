import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { RequestError } from '../client/connection';
import { pretty } from '../json';

/** Longer JSON is shown without colours, which take an element for each token. */
const MAX_COLOURED = 50_000;
const TOKEN = /("(?:[^"\\]|\\.)*":?|-?\d[\d.e+-]*|true|false|null)/;

/** Buttons of which one is chosen. */
export function Switch<T extends string>(props: {
  label: string;
  options: readonly T[];
  chosen: T;
  onChoose: (option: T) => void;
  render?: (option: T) => ComponentChildren;
}): VNode {
  const { label, options, chosen, onChoose, render = (option: T) => option } = props;
  return (
    <div class="switch" role="group" aria-label={label}>
      {options.map((option) => (
        <button key={option} type="button" aria-pressed={option === chosen} onClick={() => onChoose(option)}>
          {render(option)}
        </button>
      ))}
    </div>
  );
}

export function Card(props: { title: string; aside?: ComponentChildren; children: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h3>{props.title}</h3>
        {props.aside}
      </header>
      {props.children}
    </section>
  );
}

/** Text to read and to copy. */
export function Code({ text, children }: { text: string; children?: ComponentChildren }): VNode {
  const [label, setLabel] = useState('Copy');
  const block = useRef<HTMLPreElement>(null);
  useEffect(() => setLabel('Copy'), [text]);
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setLabel('Copied');
    } catch {
      // A page on plain HTTP has no clipboard.
      getSelection()?.selectAllChildren(block.current!);
      setLabel('Selected');
    }
  };
  return (
    <div class="code-block">
      <pre ref={block}>{children ?? text}</pre>
      <button type="button" class="small" onClick={() => void copy()}>
        {label}
      </button>
    </div>
  );
}

export function Json({ value }: { value: unknown }): VNode {
  const text = pretty(value);
  if (text.length > MAX_COLOURED) return <Code text={text} />;
  const classOf = (token: string): string =>
    token.endsWith(':') ? 'key' : token.startsWith('"') ? 'string' : 'literal';
  return (
    <Code text={text}>
      {text.split(TOKEN).map((part, at) => (at % 2 ? <span class={classOf(part)}>{part}</span> : part))}
    </Code>
  );
}

/** A modal dialog. The browser keeps the focus inside it, and closes it on Escape. */
export function Dialog(props: { title: string; onClose: () => void; children: ComponentChildren }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current!.showModal();
    return () => void setTimeout(() => opener?.focus());
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={props.onClose}>
      <h2 id={id}>{props.title}</h2>
      {props.children}
    </dialog>
  );
}

export function Failure({ error }: { error: Error }): VNode {
  const { status = 0, body = undefined } = error instanceof RequestError ? error : {};
  return (
    <div class="failure" role="alert">
      <p class="prose">
        {status >= 400 && <b>HTTP {status} </b>}
        {error.message}
      </p>
      {Boolean(body) && (
        <details>
          <summary>The server's answer</summary>
          {typeof body === 'string' ? <Code text={body} /> : <Json value={body} />}
        </details>
      )}
    </div>
  );
}

/** An `onSubmit` that keeps the browser from loading another page. */
export function submitted(action: () => void): (event: Event) => void {
  return (event) => {
    event.preventDefault();
    action();
  };
}
