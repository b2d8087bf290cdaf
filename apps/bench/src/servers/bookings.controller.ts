import { Body, Controller, HttpCode, Param, Post, UsePipes, ValidationPipe } from '@nestjs/common';
import { Transform, Type } from 'class-transformer';
import { ArrayMinSize, IsEmail, IsInt, IsString, Length, Min, ValidateBy, ValidateNested } from 'class-validator';
import { Tool } from 'nestjs-mcp-module';

class GuestDto {
  @IsString() @Length(1, 80) name!: string;
  @IsInt() @Min(0) age!: number;
}

const isVoucher = (code: unknown): boolean => typeof code === 'string' && /^V-\d{4}$/.test(code);

/** A DTO with a transform and a validator of the app's own, which only the app's libraries can check. */
class BookingDto {
  @Transform(({ value }) => String(value).trim().toLowerCase()) @IsEmail() email!: string;
  @ValidateBy({ name: 'isVoucher', validator: { validate: isVoucher } }) voucher!: string;
  @IsInt() @Min(1) nights!: number;
  @ArrayMinSize(1) @ValidateNested({ each: true }) @Type(() => GuestDto) guests!: GuestDto[];
}

const confirm = ({ email, nights, guests }: BookingDto): string => `Booked ${nights * guests.length} for ${email}`;

/** The same DTO under the same pipe, on a route and on a tool. */
@Controller('bookings')
@UsePipes(new ValidationPipe({ transform: true, whitelist: true }))
export class BookingsController {
  @Post(':id')
  @HttpCode(200)
  create(@Param('id') id: string, @Body() booking: BookingDto): object {
    return { id, text: confirm(booking) };
  }

  @Tool({ description: 'Book a stay' })
  book(booking: BookingDto): string {
    return confirm(booking);
  }
}
