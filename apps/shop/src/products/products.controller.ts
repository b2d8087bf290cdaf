import { Controller, Get, Param, Query } from '@nestjs/common';
import { Tool } from 'nestjs-mcp-module';
import { ProductQueryDto } from './product.dto';
import { type Product, ProductService } from './product.service';

/** The catalogue's routes. One added line makes the first of them a tool as well. */
@Controller('products')
export class ProductsController {
  constructor(private readonly products: ProductService) {}

  @Tool({ description: 'Search the catalogue by name and price' })
  @Get()
  searchProducts(@Query() query: ProductQueryDto): Product[] {
    return this.products.search(query);
  }

  @Get(':sku')
  getProduct(@Param('sku') sku: string): Product {
    return this.products.get(sku);
  }
}
