import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { type Fields, isFields, memberOf } from '../json';
import {
  Checkboxes,
  FileInput,
  type InputProps,
  JsonInput,
  NumberInput,
  Select,
  type Suggest,
  TextInput,
} from './inputs';
import { choicesOf, isFile, resolve, type Schema, summaryOf, typeOf } from './schema';

interface PropertiesProps {
  schema: Schema;
  /** The whole schema, which references point into. */
  root: Fields;
  value: unknown;
  onChange: (value: Fields) => void;
  suggestFor?: (name: string) => Suggest;
}

interface FieldProps extends Omit<InputProps, 'id'> {
  name: string;
  root: Fields;
  suggest?: Suggest;
}

/** A field for each property of an object. */
export function Properties({ schema, root, value, onChange, suggestFor }: PropertiesProps): VNode {
  return (
    <div class="fields">
      {Object.entries(schema.properties ?? {}).map(([name, property]) => (
        <Field
          key={name}
          name={name}
          schema={resolve(property, root)}
          root={root}
          required={schema.required?.includes(name) ?? false}
          value={memberOf(value, name)}
          onChange={(member) => onChange({ ...(isFields(value) ? value : {}), [name]: member })}
          suggest={suggestFor?.(name)}
        />
      ))}
    </div>
  );
}

function Field(props: FieldProps): VNode {
  const { name, schema, required } = props;
  const id = useId();
  const group = groupOf({ ...props, id });
  const about = (
    <div id={`${id}-about`} class="about">
      <span class="type">{summaryOf(schema)}</span>
      {required && <span class="required">required</span>}
    </div>
  );
  const description = [schema.title, schema.description].filter(Boolean).join(': ');
  return (
    <div class={group ? 'field group' : 'field'} role={group && 'group'} aria-label={group && name}>
      <div class="field-head">
        {group ? (
          <span class="name">{name}</span>
        ) : (
          <label class="name" for={id}>
            {name}
          </label>
        )}
        {about}
      </div>
      {description && <p class="muted prose">{description}</p>}
      {group ?? inputOf({ ...props, id })}
    </div>
  );
}

/** The controls of a list or an object. */
function groupOf(props: FieldProps & InputProps): VNode | undefined {
  const { schema, root } = props;
  const type = typeOf(schema);
  if (type === 'array' && isFields(schema.items) && !schema.prefixItems) {
    const items = resolve(schema.items, root);
    const choices = typeOf(items) === 'boolean' ? undefined : choicesOf(items);
    return choices ? <Checkboxes {...props} choices={choices} /> : <List {...props} schema={items} />;
  }
  return type === 'object' && hasFields(schema) ? <NestedObject {...props} /> : undefined;
}

/** What no plainer control can hold, such as a union, is entered as JSON. */
function inputOf(props: FieldProps & InputProps): VNode {
  const choices = choicesOf(props.schema);
  const type = typeOf(props.schema);
  if (choices) return <Select {...props} choices={choices} />;
  if (isFile(props.schema)) return <FileInput {...props} />;
  if (type === 'string') return <TextInput {...props} />;
  return type === 'number' || type === 'integer' ? <NumberInput {...props} /> : <JsonInput {...props} />;
}

function hasFields(schema: Schema): boolean {
  return Object.keys(schema.properties ?? {}).length > 0 && !isFile(schema);
}

/** An object opens on request, since a type may contain itself. */
function NestedObject({ name, schema, root, value, required, onChange }: FieldProps): VNode {
  if (!isFields(value)) {
    return (
      <button type="button" class="small" onClick={() => onChange({})}>
        Set {name}
      </button>
    );
  }
  return (
    <>
      <Properties schema={schema} root={root} value={value} onChange={onChange} />
      {!required && (
        <button type="button" class="small" onClick={() => onChange(undefined)}>
          Leave out {name}
        </button>
      )}
    </>
  );
}

/** `schema` is that of an item. */
function List({ name, schema, root, value, required, onChange }: FieldProps): VNode {
  const items: unknown[] = Array.isArray(value) ? value : [];
  // Inputs keep their typed text, so they are made anew when the items shift.
  const [removals, setRemovals] = useState(0);
  const remove = (index: number): void => {
    setRemovals(removals + 1);
    onChange(items.length > 1 || required ? items.toSpliced(index, 1) : undefined);
  };
  return (
    <>
      {items.map((item, index) => (
        <div class="item" key={`${removals}-${index}`}>
          <Field
            name={`${name}[${index}]`}
            schema={schema}
            root={root}
            value={item}
            required
            onChange={(changed) => onChange(items.with(index, changed))}
          />
          <button type="button" class="small" aria-label={`Remove ${name}[${index}]`} onClick={() => remove(index)}>
            Remove
          </button>
        </div>
      ))}
      <button type="button" class="small" onClick={() => onChange([...items, hasFields(schema) ? {} : undefined])}>
        Add to {name}
      </button>
    </>
  );
}
