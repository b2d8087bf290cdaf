import { Injectable, NotFoundException } from '@nestjs/common';
import type { ProductQueryDto } from './product.dto';

/** Something that the shop sells. */
export interface Product {
  sku: string;
  name: string;
  cents: number;
}

/** The catalogue. */
@Injectable()
export class ProductService {
  private readonly products: Product[] = [
    { sku: 'assam', name: 'Assam, 250 g', cents: 950 },
    { sku: 'oolong', name: 'Oolong, 100 g', cents: 1400 },
    { sku: 'sencha', name: 'Sencha, 100 g', cents: 1200 },
    { sku: 'teapot', name: 'Cast-iron teapot', cents: 4500 },
  ];

  search({ search = '', maxCents = Infinity }: ProductQueryDto): Product[] {
    return this.products.filter(
      ({ name, cents }) => name.toLowerCase().includes(search.toLowerCase()) && cents <= maxCents,
    );
  }

  get(sku: string): Product {
    const product = this.products.find((one) => one.sku === sku);
    if (!product) throw new NotFoundException(`There is no product ${sku}`);
    return product;
  }
}
