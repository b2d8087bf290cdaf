import { setTimeout } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { OrderStatus } from './order.dto';
import type { Order } from './order.service';

/** Stands for a parcel service's API, which takes a moment to answer. */
@Injectable()
export class CarrierService {
  /** Books a parcel, and gives its tracking number. */
  async ship(order: Order, signal?: AbortSignal): Promise<string> {
    await setTimeout(150, undefined, { signal });
    order.status = OrderStatus.Shipped;
    return `TRK-${order.id}`;
  }
}
