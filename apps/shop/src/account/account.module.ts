import { randomBytes } from 'node:crypto';
import { Module } from '@nestjs/common';
import { JwtModule } from '@nestjs/jwt';
import { OrdersModule } from '../orders/orders.module';
import { AccountController } from './account.controller';
import { LoginController } from './login.controller';
import { SessionService } from './session.service';

/** The customers' side of the shop: their login, their orders and their connected apps. */
@Module({
  imports: [OrdersModule, JwtModule.register({ secret: randomBytes(32), signOptions: { expiresIn: '8h' } })],
  controllers: [LoginController, AccountController],
  providers: [SessionService],
  exports: [SessionService],
})
export class AccountModule {}
