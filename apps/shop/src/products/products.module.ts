import { Module } from '@nestjs/common';
import { ProductService } from './product.service';
import { ProductsController } from './products.controller';

/** What the shop sells. */
@Module({ controllers: [ProductsController], providers: [ProductService], exports: [ProductService] })
export class ProductsModule {}
