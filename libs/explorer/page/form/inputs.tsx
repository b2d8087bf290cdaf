import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { isFields, memberOf, parseExactly, pretty, toBase64 } from '../json';
import { type Choice, type Schema, textOf } from './schema';

/** What every input takes. A value of undefined is an argument that is left out. */
export interface InputProps {
  id: string;
  schema: Schema;
  value: unknown;
  required: boolean;
  onChange: (value: unknown) => void;
}

/** Gives the server's suggestions for what has been typed. */
export type Suggest = (typed: string) => Promise<string[]>;

function attributesOf({ id, required }: InputProps): object {
  return { id, 'aria-required': required, 'aria-describedby': `${id}-about` };
}

function placeholderOf({ schema }: InputProps): string {
  return textOf(schema.default ?? (schema.examples as unknown[] | undefined)?.[0]);
}

export function TextInput(props: InputProps & { suggest?: Suggest }): VNode {
  const { id, value, onChange, suggest } = props;
  const text = textOf(value);
  const [focused, setFocused] = useState(false);
  const [suggestions, setSuggestions] = useState<string[]>([]);
  useEffect(() => {
    if (!suggest || !focused) return;
    let wanted = true;
    const timer = setTimeout(() => void suggest(text).then((found) => wanted && setSuggestions(found)), 150);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [text, focused]);
  const shared = {
    ...attributesOf(props),
    value: text,
    placeholder: placeholderOf(props),
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => onChange(currentTarget.value || undefined),
  };
  if (!suggest) {
    // An input would drop the line breaks of pasted text. Enter still submits, and Shift+Enter breaks the line.
    const onKeyDown = (event: KeyboardEvent): void => {
      if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      (event.target as HTMLTextAreaElement).form?.requestSubmit();
    };
    return <textarea {...shared} rows={Math.min(text.split('\n').length, 12)} onKeyDown={onKeyDown} />;
  }
  return (
    <>
      <input
        {...shared}
        list={`${id}-list`}
        autocomplete="off"
        onFocus={() => setFocused(true)}
        onBlur={() => setFocused(false)}
      />
      <datalist id={`${id}-list`}>
        {suggestions.map((one) => (
          <option key={one} value={one} />
        ))}
      </datalist>
    </>
  );
}

/** Keeps the text as it is typed. While `parse` throws, it says why and holds the form back. */
function useParsed<T extends HTMLInputElement | HTMLTextAreaElement>(
  { value, onChange }: InputProps,
  parse: (text: string) => unknown,
): { control: object; text: string; problem: VNode | null } {
  const [typed, setTyped] = useState({ text: pretty(value), problem: '' });
  const ref = useRef<T>(null);
  useLayoutEffect(() => ref.current?.setCustomValidity(typed.problem), [typed.problem]);
  const onInput = (): void => {
    const text = ref.current!.value;
    try {
      onChange(text.trim() ? parse(text) : undefined);
      setTyped({ text, problem: '' });
    } catch (error) {
      setTyped({ text, problem: (error as Error).message });
    }
  };
  return {
    control: { ref, onInput, value: typed.text, 'aria-invalid': Boolean(typed.problem), spellcheck: false },
    text: typed.text,
    problem: typed.problem ? <p class="problem">{typed.problem}</p> : null,
  };
}

export function NumberInput(props: InputProps): VNode {
  const { control, problem } = useParsed(props, (text) => {
    if (!Number.isFinite(Number(text))) throw new Error('Enter a number.');
    return parseExactly(String(Number(text)));
  });
  return (
    <>
      <input {...attributesOf(props)} {...control} autocomplete="off" placeholder={placeholderOf(props)} />
      {problem}
    </>
  );
}

export function JsonInput(props: InputProps & { label?: string }): VNode {
  const { control, text, problem } = useParsed(props, parseExactly);
  const rows = Math.min(text.split('\n').length + 1, 24);
  return (
    <>
      <textarea
        {...attributesOf(props)}
        {...control}
        class="code"
        rows={rows}
        aria-label={props.label}
        placeholder={placeholderOf(props) || 'JSON'}
      />
      {problem}
    </>
  );
}

export function Select(props: InputProps & { choices: Choice[] }): VNode {
  const { choices, schema, value, onChange } = props;
  const chosen = choices.findIndex((choice) => pretty(choice.value) === pretty(value));
  return (
    <select
      {...attributesOf(props)}
      value={chosen}
      onChange={(event) => onChange(choices[Number(event.currentTarget.value)]?.value)}
    >
      <option value={-1}>
        {chosen < 0 && value !== undefined
          ? textOf(value)
          : 'default' in schema
            ? `Default: ${textOf(schema.default)}`
            : '—'}
      </option>
      {choices.map(({ label }, index) => (
        <option key={index} value={index}>
          {label}
        </option>
      ))}
    </select>
  );
}

export function Checkboxes({ choices, value, onChange }: InputProps & { choices: Choice[] }): VNode {
  const chosen: unknown[] = Array.isArray(value) ? value : [];
  const toggle = (item: unknown): void => {
    const next = chosen.includes(item) ? chosen.filter((one) => one !== item) : [...chosen, item];
    onChange(next.length > 0 ? next : undefined);
  };
  return (
    <div class="row">
      {choices.map((choice, index) => (
        <label key={index} class="check">
          <input type="checkbox" checked={chosen.includes(choice.value)} onChange={() => toggle(choice.value)} />
          {choice.label}
        </label>
      ))}
    </div>
  );
}

export function FileInput(props: InputProps): VNode {
  const read = async (file: File | undefined): Promise<void> => {
    if (!file) return props.onChange(undefined);
    const data = toBase64(new Uint8Array(await file.arrayBuffer()));
    props.onChange({ name: file.name, mimeType: file.type || 'application/octet-stream', data });
  };
  return (
    <>
      <input {...attributesOf(props)} type="file" onChange={(event) => void read(event.currentTarget.files?.[0])} />
      {isFields(props.value) && <p class="muted">Sends {textOf(memberOf(props.value, 'name'))}</p>}
    </>
  );
}
