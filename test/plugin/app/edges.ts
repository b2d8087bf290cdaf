import { Body, Post } from '@nestjs/common';
import { Transform } from 'class-transformer';
import { IsEmail, IsOptional, IsString, Min } from 'class-validator';
import { Tool } from 'nestjs-mcp-module';

type Removal = { id: string } | { id: string; dryRun: boolean };

export class Count {
  @Min(1) count!: number;
}

export class Person {
  /** Where to write. */
  @Transform(({ value }) => value.trim()) @IsEmail() email!: string;
  @IsOptional() @IsString() role?: 'owner' | 'guest';
  @Min(1) seats: number = 1;
}

export class Parcel {
  @IsOptional() size?: Count | 'unknown';
  @IsOptional() box?: { sealed: Date; content: Count[] };
  @IsOptional() change?: Partial<Count>;
  @IsOptional() inner?: Parcel | string;
}

export class Batch {
  @IsOptional() removals?: Removal[];
}

export class Envelope<T> {
  @IsOptional() @Transform(({ value }) => ({ ...value, admin: false })) data?: T;
}

export class Edges {
  @Tool() remove(args: { what: Removal }) {
    return args;
  }

  @Tool() batch(args: Batch) {
    return args;
  }

  @Tool() lookUp(args: { by: { id: string } | { since: Date } }) {
    return { ...args.by, isDate: 'since' in args.by && args.by.since instanceof Date };
  }

  @Tool() wrap(args: Envelope<{ admin: boolean }>) {
    return args;
  }

  @Tool() tally(args: { votes: Map<'yes' | 'no', number> }) {
    return [...args.votes];
  }

  @Tool() amend(args: Partial<Person> & { id: number; since?: Date | null }) {
    return { ...args, isDate: args.since instanceof Date };
  }

  @Tool() invite(args: { who: Required<Pick<Person, 'email' | 'role'>>[] }) {
    return args;
  }

  @Tool() ship(args: Parcel) {
    return { ...args, made: [args.size instanceof Count, args.box?.sealed instanceof Date] };
  }

  @Tool() select(args: { [Key in keyof Count]: boolean }) {
    return args;
  }
}

export class EdgeRoutes {
  @Tool() @Post() recount(@Body() body: Partial<Count>, @Body('size') size: Count | string) {
    return [body, size];
  }
}
