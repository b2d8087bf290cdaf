import { randomUUID } from 'node:crypto';

import { BadRequestException } from '@nestjs/common';

import type { Fields } from '../../utils/objects';
import type { Pair } from './form-values';
import { escaped } from './query-parser';

/** A file as a tool takes it. */
export interface FileArgument {
  name: string;
  mimeType: string;
  /** Base64. */
  data: string;
}

/** A body, ready to send. */
export interface EncodedBody {
  type: string;
  bytes: Buffer;
}

const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+( *;[ -~]*)?$/;

/** A file's type and content. Throws unless both are sound, since Node would skip what is not Base64 in silence. */
export function fileBody(argument: string, { mimeType, data }: FileArgument): EncodedBody {
  if (!MEDIA_TYPE.test(mimeType)) throw new BadRequestException(`${argument}.mimeType must be like text/plain`);
  const digits = data.replace(/\s+/g, '').replace(/={1,2}$/, '');
  if (/[^\w+/-]/.test(digits) || digits.length % 4 === 1) {
    throw new BadRequestException(`${argument}.data must be the file's content in Base64, with no prefix`);
  }
  return { type: mimeType, bytes: Buffer.from(digits, 'base64') };
}

/** A `multipart/form-data` body. The text comes first, as a route that streams its file needs. */
export function multipartBody(pairs: Pair[], files: [field: string, file: FileArgument][]): EncodedBody {
  const boundary = randomUUID();
  const start = (field: string): string => `--${boundary}\r\nContent-Disposition: form-data; name="${quoted(field)}"`;
  const pieces: (string | Buffer)[] = pairs.map(([key, text]) => `${start(key)}\r\n\r\n${text}\r\n`);
  for (const [field, file] of files) {
    const { type, bytes } = fileBody(field, file);
    // Parsers read the plain name as Latin-1. The second form is the one that keeps any other character.
    const exact = escaped(file.name, `${field}.name`).replace(/['()*]/g, percent);
    const names = `filename="${quoted(file.name)}"${quoted(file.name) === exact ? '' : `; filename*=UTF-8''${exact}`}`;
    pieces.push(`${start(field)}; ${names}\r\nContent-Type: ${type}\r\n\r\n`, bytes, '\r\n');
  }
  pieces.push(`--${boundary}--\r\n`);
  const bytes = Buffer.concat(pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece)));
  return { type: `multipart/form-data; boundary=${boundary}`, bytes };
}

/** What multer, and Nest's interceptors for Fastify, make of a form's text: keys repeat, and nest in brackets. */
export function parseMultipart(pairs: Pair[]): Fields {
  const root = Object.create(null) as Fields;
  for (const [key, text] of pairs) {
    const steps = key.replaceAll(']', '').split('[');
    const last = steps.pop()!;
    let holder = root;
    steps.forEach((step, at) => {
      const next = steps[at + 1] ?? last;
      const held = Object.hasOwn(holder, step) && holder[step];
      holder = (holder[step] =
        typeof held === 'object' ? held : /^\d{0,4}$/.test(next) ? [] : Object.create(null)) as Fields;
    });
    if (last === '' && Array.isArray(holder)) holder.push(text);
    else holder[last] = Object.hasOwn(holder, last) ? [holder[last], text].flat() : text;
  }
  return root;
}

/** Keeps a name inside its quotes and its line. */
function quoted(name: string): string {
  // eslint-disable-next-line no-control-regex
  return name.replace(/["\\\x00-\x1f\x7f]/g, percent);
}

function percent(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}
