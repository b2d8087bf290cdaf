import { Body, Controller, Injectable, Module, Post, UsePipes, ValidationPipe } from '@nestjs/common';
import { Args, type McpContext, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { inspect } from 'node:util';
import type { z } from 'zod';
import { Draft, DraftPatch, type LineDto, OrderDto, Paged, PriceDto, ReceiptDto, type WipeDto } from './dtos';
import type { Address, Colour, Level, Note, Page, Shape, Status, Tree, UserId, Where } from './types';

const show = (value: unknown): string => inspect(value, { depth: 9, breakLength: Infinity, compact: 9 });

abstract class Store<T> {
  /** Saves one. */
  @Tool() save(item: T) {
    return show(item);
  }
}

@Injectable()
export class Tools extends Store<Address> {
  /** Finds things. */
  @Tool() find({ size = 20, ...rest }: Page<{ status: Status; since?: Date }>, ctx: McpContext) {
    return `${show({ size, ...rest })} ${typeof ctx.signal}`;
  }

  /** Lost to the decorator. */
  @Tool({ description: 'Every kind' }) kinds(args: {
    colour?: Colour;
    level?: Level;
    id?: UserId;
    sku?: `sku-${number}`;
    mail?: `${string}@${string}.test`;
    point?: [x: number, y: number, label?: string];
    counts?: Record<string, number>;
    flags?: Record<'b' | 'a', boolean>;
    both?: Pick<Address, 'street'> & { floor: 1 | 2 };
    part?: Partial<Omit<Address, 'zip'>>;
    either?: string | number | null;
    seen?: Set<string>;
    days?: Map<string, Date>;
    shape?: Shape;
    tree?: Tree;
    note?: z.infer<typeof Note>;
    anything?: unknown;
  }) {
    return show(args);
  }

  /**
   * Adds up.
   * @param terms - What to add.
   */
  @Tool() sum(@Args('terms') terms: number[], @Args('round') round = false, @Args('unit') unit?: 'kg' | 'g') {
    return show([terms, round, unit]);
  }

  @Tool() draw(shape: Shape) {
    return show(shape);
  }

  @Tool() where(args: Where<0>) {
    return show(args);
  }

  @Tool() line(line: LineDto) {
    return show(line);
  }

  @Tool() lines(args: { lines: LineDto[] }) {
    return show(args);
  }

  @Tool() wipe(args: { disks: WipeDto[]; since?: Date }, ctx: McpContext) {
    return `${show(ctx.params.arguments)} ${show(args)}`;
  }

  @Tool() order(order: OrderDto) {
    return show({ ...order });
  }

  @Tool() price(price: PriceDto) {
    return show(price);
  }

  @Tool() draft(draft: Draft) {
    return show(draft);
  }

  @Tool() patch(patch: DraftPatch) {
    return show(patch);
  }

  @Tool() paged(query: Paged<{ since: Date }>) {
    return show(query);
  }

  @Tool({ output: ReceiptDto }) receipt() {
    return { status: 'paid', address: null, secret: 'hidden' };
  }

  /** Asks for a review. */
  @Prompt() review(args: { /** The file to read. */ file: string; depth?: number; status?: Status }) {
    return show(args);
  }

  /** One invoice. */
  @Resource({ uri: 'invoices://{year}' }) invoice(args: { year: number }) {
    return show(args);
  }
}

/** Greets a person. */
@Tool()
export class Greet {
  execute(args: { name: string }, _ctx: McpContext) {
    return `Hello, ${args.name}`;
  }
}

@Controller('orders')
export class OrdersController {
  @Post() @UsePipes(new ValidationPipe({ whitelist: true })) create(@Body() order: OrderDto) {
    return order;
  }

  /** No tool uses this, so nothing is said of it. */
  @Post('raw') raw(@Body() body: { bytes: Buffer }) {
    return body;
  }
}

@Module({ providers: [Tools, Greet], controllers: [OrdersController] })
export class ToolsModule {}

@Injectable()
export class Unsendable {
  @Tool() upload(_args: { file: { bytes: Buffer } }) {}
}
