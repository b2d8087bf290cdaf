import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { IsInt, IsString } from 'class-validator';
import { McpMethod } from 'nestjs-mcp-module';

/** `tag` tells one test's calls from another's. */
export class TagDto {
  @IsString() tag = '';
  @IsInt() count = 1;
  @IsInt() size = 0;
}

/** What the handlers did, readable over the protocol, since the app may be another process. */
@Injectable()
export class Journal implements OnModuleDestroy {
  destroyed = false;
  private readonly entries = new Map<string, string[]>();
  private readonly gates = new Map<string, () => void>();

  note(tag: string, entry: string) {
    this.entries.set(tag, [...this.of(tag), entry]);
  }

  of(tag: string) {
    return this.entries.get(tag) ?? [];
  }

  /** Resolves on `open`. */
  gate(tag: string) {
    this.note(tag, 'waiting');
    return new Promise<void>((resolve) => this.gates.set(tag, resolve));
  }

  @McpMethod('test/open')
  open({ tag }: TagDto) {
    this.gates.get(tag)!();
  }

  @McpMethod('test/journal')
  read({ tag }: TagDto) {
    return { entries: this.of(tag) };
  }

  onModuleDestroy() {
    this.destroyed = true;
    if (this.of('noisy').length > 0) console.log('The journal is closed');
  }
}
