import { Exclude, Expose, Transform, Type } from 'class-transformer';
import {
  IsArray,
  IsInt,
  IsOptional,
  IsString,
  Length,
  Min,
  Validate,
  ValidateNested,
  ValidatorConstraint,
} from 'class-validator';

const splitCsv = (value: unknown) => (typeof value === 'string' ? value.split(',') : value);

@ValidatorConstraint({ name: 'isEven' })
class IsEven {
  validate(value: number) {
    return value % 2 === 0;
  }
}

export class Address {
  @Length(5, 5) zip!: string;
}

export class OrderDto {
  @Transform(({ value }) => value.trim().toUpperCase()) @IsString() sku!: string;
  @Expose({ name: 'pair_count' }) @IsInt() @Min(2) @Validate(IsEven) count!: number;
  @ValidateNested() @Type(() => Address) to!: Address;
}

export class TagsQuery {
  @IsOptional() @Transform(({ value }) => splitCsv(value)) @IsArray() @IsString({ each: true }) tags?: string[];
}

export class Customer {
  @IsString() name: string = 'Ann';
  @Exclude() passwordHash = 'secret';
}
