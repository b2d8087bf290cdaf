import { Module } from '@nestjs/common';
import { ProductsModule } from '../products/products.module';
import { CarrierService } from './carrier.service';
import { OrderIdCompleter } from './order-id.completer';
import { OrderPrompts } from './order.prompts';
import { OrderResources } from './order.resources';
import { OrderService } from './order.service';
import { OrderTools } from './order.tools';
import { OrdersController } from './orders.controller';

/** Orders. Its tools, resources and prompts are ordinary providers. */
@Module({
  imports: [ProductsModule],
  controllers: [OrdersController],
  providers: [OrderService, CarrierService, OrderTools, OrderResources, OrderPrompts, OrderIdCompleter],
  exports: [OrderService],
})
export class OrdersModule {}
