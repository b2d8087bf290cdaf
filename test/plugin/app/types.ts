import { z } from 'zod';

export enum Colour {
  Red = 'red',
  Blue = 'blue',
}

export enum Level {
  Low,
  High,
}

export type Status = 'open' | 'paid' | 'archived';

export interface Address {
  /** Street and number. */
  street: string;
  zip?: string | null;
}

export interface Page<T> {
  filter: T;
  size?: number;
}

export interface Tree {
  label: string;
  children?: Tree[];
}

export type Shape = { kind: 'circle'; radius: number } | { kind: 'event'; at: Date };

export type UserId = string & { readonly __brand: 'UserId' };

export const Note = z.object({
  text: z.string(),
  mood: z.enum(['sad', 'glad']).nullable(),
  stars: z.number().optional(),
});

/** As Prisma writes it: each filter refers to every other. */
export type Where<T> = {
  [K in 'a' | 'b' | 'c' | 'd' | 'e' | 'f']?: Where<[T, K]>;
} & { id?: string; cursor?: bigint; never?: never };
