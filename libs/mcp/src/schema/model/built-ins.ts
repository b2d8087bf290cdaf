import { defined, type Fields, isFields } from '../../utils/objects';
import { listOf } from '../json';
import type { JsonSchema } from '../shape';
import type { Kind } from './field-model';

/** What a built-in decorator of class-validator says about a value. */
export interface Meaning {
  /** The kinds that can pass, the usual one first. Any kind can when this is absent. */
  kinds?: Kind[];
  keywords?: JsonSchema;
  note?: string;
  /** A format that suits arguments, though the validator accepts more than it does. Results get `note` alone. */
  advice?: string;
  /** The only values that pass. */
  values?: unknown[];
}

type Describe = (...constraints: never[]) => Meaning;

const text = (note: string): Meaning => ({ kinds: ['string'], note });
const string = (keywords: JsonSchema, note?: string): Meaning => ({ kinds: ['string'], keywords, note });
const pattern = (source: string, note?: string): Meaning => string({ pattern: source }, note);
const array = (keywords: JsonSchema, note?: string): Meaning => ({ kinds: ['array'], keywords, note });
const number = (keywords: JsonSchema): Meaning => ({ kinds: ['number', 'integer'], keywords });
const detail = (value: unknown): string => (value ? ` (${[value].flat().map(String).join(', ')})` : '');
const settings = (options?: Fields): string =>
  detail(
    Object.entries(options ?? {})
      .map(([key, value]) => `${key}: ${JSON.stringify(value)}`)
      .join(', '),
  );
const escape = (seed: string): string => String(seed).replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
const moment = (date: Date | (() => Date)): string =>
  typeof date === 'function' ? 'a limit that is set at the time of the call' : date.toISOString();
const OBJECTS: Kind[] = ['record', 'object', 'union', 'map', 'date'];

/** The values of an enum. A numeric one also maps each value back to its name, and those entries are left out. */
export function enumValues(entity: object): unknown[] {
  if (Array.isArray(entity)) return entity as unknown[];
  const data = entity as Fields;
  const isReverse = (key: string, name: unknown): boolean =>
    typeof name === 'string' && typeof data[name] === 'number' && String(data[name]) === key;
  return Object.entries(data).flatMap(([key, value]) => (isReverse(key, value) ? [] : [value]));
}

function oneOf(values: unknown[]): Meaning {
  return { values: [...new Set(values)] };
}

function matches(expression: RegExp | string, modifiers?: string): Meaning {
  const { source, flags } = typeof expression === 'string' ? new RegExp(expression, modifiers) : expression;
  try {
    // JSON Schema patterns are Unicode expressions without flags.
    if (/^[gud]*$/.test(flags) && (flags.includes('u') || !/\\[pPu]\{/.test(source))) {
      return pattern(new RegExp(source, 'u').source);
    }
  } catch {
    // Not valid in Unicode mode, so it is told in words.
  }
  return text(`Must match /${source}/${flags}`);
}

function alphabet(characters: string, words: string): Describe {
  return (locale?: string) =>
    !locale || locale === 'en-US' ? pattern(`^[${characters}]+$`) : text(`${words} only${detail(locale)}`);
}

function length(min = 0, max?: number): Meaning {
  return string(defined({ minLength: min > 0 ? min : undefined, maxLength: max }));
}

const HASH_LENGTHS: Record<string, number> = { md5: 32, sha1: 40, sha256: 64, sha384: 96, sha512: 128 };
const iso8601 = (): Meaning => ({ ...text('An ISO 8601 date or date-time'), advice: 'date-time' });

const NOTES: Record<string, string> = {
  isBIC: 'A BIC (SWIFT) code',
  isBase32: 'Base32 text',
  isBtcAddress: 'A Bitcoin address',
  isCreditCard: 'A credit card number',
  isDataURI: 'A data: URI',
  isEAN: 'An EAN barcode number',
  isFullWidth: 'Must contain a full-width character',
  isHSL: 'An HSL colour, such as hsl(120, 50%, 50%)',
  isHalfWidth: 'Must contain a half-width character',
  isIBAN: 'An IBAN',
  isISO31661Alpha2: 'A two-letter ISO 3166-1 country code',
  isISO31661Alpha3: 'A three-letter ISO 3166-1 country code',
  isISO31661Numeric: 'A three-digit ISO 3166-1 country code',
  isISO4217CurrencyCode: 'An ISO 4217 currency code, such as EUR',
  isISO6391: 'A two-letter ISO 639-1 language code',
  isISRC: 'An ISRC recording code',
  isISSN: 'An ISSN',
  isIsin: 'An ISIN securities identifier',
  isJson: 'JSON text of an object or array',
  isJwt: 'A JSON Web Token',
  isLatLong: 'Coordinates as "latitude,longitude"',
  isLocale: 'A locale, such as en-US',
  isLowercase: 'Lower case only',
  isMacAddress: 'A MAC address',
  isMagnetURI: 'A magnet: URI',
  isMimeType: 'A MIME type',
  isMultibyte: 'Must contain a character outside ASCII',
  isPort: 'A port number from 0 to 65535, as text',
  isRgbColor: 'An RGB colour, such as rgb(0,128,255)',
  isSemVer: 'A semantic version, such as 1.2.3',
  isSurrogatePair: 'Must contain a character beyond U+FFFF',
  isTimeZone: 'An IANA time zone, such as Europe/Paris',
  isUppercase: 'Upper case only',
  isVariableWidth: 'Must mix full-width and half-width characters',
};

/** Keyed by the name under which class-validator registers each decorator. */
const BUILT_INS: Record<string, Describe> = {
  ...Object.fromEntries(Object.entries(NOTES).map(([name, note]) => [name, () => text(note)])),

  isDefined: () => ({}),
  isEmpty: () => ({ values: [''], note: 'Leave this out' }),
  // Its keyword depends on the kind, which the other decorators decide.
  isNotEmpty: () => ({}),
  equals: (value: unknown) => oneOf([value]),
  isIn: (values: unknown) => oneOf(Array.isArray(values) ? values : []),
  isEnum: (entity: object) => oneOf(enumValues(entity)),
  notEquals: (value: unknown) => (value == null ? {} : { keywords: { not: { const: value } } }),
  isNotIn: (values: unknown) => {
    const listed = Array.isArray(values) ? [...new Set(values)].filter((value) => value != null) : [];
    return listed.length ? { keywords: { not: { enum: listed } } } : {};
  },

  isString: () => ({ kinds: ['string'] }),
  isBoolean: () => ({ kinds: ['boolean'] }),
  isInt: () => ({ kinds: ['integer'] }),
  isNumber: ({ maxDecimalPlaces: places }: { maxDecimalPlaces?: number } = {}) => {
    if (places === 0) return { kinds: ['integer'] };
    return places === undefined ? number({}) : { ...number({}), note: `At most ${places} decimal places` };
  },
  isDate: () => ({ kinds: ['date'] }),
  isArray: () => array({}),
  isObject: () => ({ kinds: OBJECTS }),
  isInstance: () => ({}),
  isNotEmptyObject: () => ({ kinds: OBJECTS, keywords: { minProperties: 1 } }),

  min: (minimum: number) => number({ minimum }),
  max: (maximum: number) => number({ maximum }),
  isPositive: () => number({ exclusiveMinimum: 0 }),
  isNegative: () => number({ exclusiveMaximum: 0 }),
  // class-validator drops the divisor's fraction; with none left, nothing passes.
  isDivisibleBy: (divisor: number) =>
    Math.trunc(divisor) ? number({ multipleOf: Math.abs(Math.trunc(divisor)) }) : { kinds: [] },
  isLatitude: () => ({
    kinds: ['number', 'integer', 'string'],
    keywords: { minimum: -90, maximum: 90 },
    note: 'A latitude',
  }),
  isLongitude: () => ({
    kinds: ['number', 'integer', 'string'],
    keywords: { minimum: -180, maximum: 180 },
    note: 'A longitude',
  }),
  minDate: (date: Date) => ({ kinds: ['date'], note: `Not before ${moment(date)}` }),
  maxDate: (date: Date) => ({ kinds: ['date'], note: `Not after ${moment(date)}` }),

  arrayNotEmpty: () => array({ minItems: 1 }),
  arrayMinSize: (minItems: number) => array({ minItems }),
  arrayMaxSize: (maxItems: number) => array({ maxItems }),
  arrayUnique: () => array({ uniqueItems: true }),
  arrayContains: (values: unknown[]) =>
    array(
      values.length ? { allOf: values.map((value) => ({ contains: { const: value } })) } : {},
      `Must include ${listOf(values)}`,
    ),
  arrayNotContains: (values: unknown[]) => array(values.length ? { not: { contains: { enum: values } } } : {}),

  isLength: length,
  minLength: (min: number) => length(min),
  maxLength: (max: number) => length(0, max),
  isByteLength: (min: number, max?: number) =>
    text(max === undefined ? `At least ${min} bytes in UTF-8` : `From ${min} to ${max} bytes in UTF-8`),
  matches,
  contains: (seed: string) => pattern(escape(seed)),
  notContains: (seed: string) => string({ not: { pattern: escape(seed) } }),
  isAlpha: alphabet('A-Za-z', 'Letters'),
  isAlphanumeric: alphabet('0-9A-Za-z', 'Letters and digits'),
  isAscii: () => pattern('^[\\x00-\\x7F]+$'),
  isBase58: () => pattern('^[A-HJ-NP-Za-km-z1-9]*$', 'Base58 text'),
  isBase64: (options?: Fields) =>
    options?.urlSafe ? text('Base64url text') : string({ contentEncoding: 'base64' }, 'Base64 text'),
  isBooleanString: () => ({ kinds: ['string'], values: ['true', 'false', '1', '0'] }),
  isEthereumAddress: () => pattern('^0[xX][0-9a-fA-F]{40}$', 'An Ethereum address'),
  IsFirebasePushId: () => pattern('^[a-zA-Z0-9_-]{20}$', 'A Firebase push id'),
  isHexColor: () => pattern('^#?([0-9a-fA-F]{3,4}|[0-9a-fA-F]{6}|[0-9a-fA-F]{8})$', 'A hexadecimal colour'),
  isHexadecimal: () => pattern('^(0[xXhH])?[0-9a-fA-F]+$'),
  isMilitaryTime: () => pattern('^([01]\\d|2[0-3]):?[0-5]\\d$', 'A 24-hour time, as HH:MM'),
  isMongoId: () => pattern('^[0-9a-fA-F]{24}$', 'A MongoDB ObjectId'),
  isOctal: () => pattern('^(0[oO])?[0-7]+$'),
  isHash: (algorithm: string) =>
    HASH_LENGTHS[algorithm]
      ? pattern(`^[a-fA-F0-9]{${HASH_LENGTHS[algorithm]}}$`, `A hash${detail(algorithm)}`)
      : text(`A hash in hexadecimal${detail(algorithm)}`),
  isNumberString: (options?: Fields) => {
    if (options?.no_symbols) return pattern('^[0-9]+$');
    return options?.locale ? text(`A number as text${settings(options)}`) : pattern('^[+-]?([0-9]*[.])?[0-9]+$');
  },

  isEmail: () => ({ kinds: ['string'], advice: 'email' }),
  isUrl: (options?: Fields) => ({
    kinds: ['string'],
    advice: 'uri',
    note: options?.protocols ? `A URL${detail(options.protocols)}` : undefined,
  }),
  isFqdn: () => ({ ...text('A fully qualified domain name'), advice: 'hostname' }),
  isUuid: (version?: unknown) =>
    string(
      { format: 'uuid' },
      /^\d/.test(String(version)) ? `UUID version ${[version].flat().join(' or ')}` : undefined,
    ),
  isIp: (version?: string | number) =>
    version ? { kinds: ['string'], advice: `ipv${version}` } : text('An IPv4 or IPv6 address'),
  isDateString: iso8601,
  isIso8601: iso8601,
  isRFC3339: () => ({ kinds: ['string'], advice: 'date-time' }),

  isCurrency: (options?: Fields) => text(`An amount of money${settings(options)}`),
  isDecimal: (options?: Fields) => text(`A decimal number as text${settings(options)}`),
  isIdentityCard: (locale?: string) => text(`An identity card number${detail(locale)}`),
  isIsbn: (version?: string) => text(`An ISBN${detail(version)}`),
  isMobilePhone: (locale?: string) => text(`A mobile phone number${detail(locale)}`),
  isPassportNumber: (country?: string) => text(`A passport number${detail(country)}`),
  isPhoneNumber: (region?: string) => text(`A phone number${detail(region ?? 'with its country code, as +44…')}`),
  isPostalCode: (locale?: string) => text(`A postal code${detail(locale)}`),
  isTaxId: (locale?: string) => text(`A tax identification number${detail(locale ?? 'en-US')}`),
  isStrongPassword: (options?: Fields) =>
    text(
      `A strong password${isFields(options) && settings(options) ? settings(options) : ': at least 8 characters, with upper and lower case, a digit and a symbol'}`,
    ),
};

/** Whether class-validator has a validator of this name that says something of a value. */
export function hasMeaning(name: string): boolean {
  return Object.hasOwn(BUILT_INS, name);
}

/** What one of class-validator's own decorators means. */
export function meaningOf(name: string, constraints: unknown[]): Meaning {
  return BUILT_INS[name](...(constraints as never[]));
}
