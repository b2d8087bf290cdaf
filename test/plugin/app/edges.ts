import { Transform } from 'class-transformer';
import { IsOptional, Min } from 'class-validator';
import { Tool } from 'nestjs-mcp-module';

type Removal = { id: string } | { id: string; dryRun: boolean };

export class Count {
  @Min(1) count!: number;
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

  @Tool() recount(args: Partial<Count>) {
    return args;
  }
}
