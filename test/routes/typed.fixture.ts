// Compiled with the plugin by the spec beside it.
import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common';
import { IsString } from 'class-validator';

class TriggerDto {
  @IsString() name!: string;
  controls!: { steps: number };
}

class ArticleDto {
  title!: string;
  tags?: string[];
}

class User {
  name!: string;
}

const toUser = { transform: (name: string) => ({ name }) };
const fromJson = { transform: (text: string) => JSON.parse(text) };

@Controller()
export class Typed {
  /** List invoices, newest first. */
  @Get('invoices/:year')
  list(@Param('year') year: 2023 | 2024, @Query() query: { status?: 'open' | 'paid'; ids?: string[] }) {
    return { year, ...query };
  }

  @Get('piped')
  piped(@Query('user', toUser) user: User, @Query('where', fromJson) where: { n: number }) {
    return { user, where };
  }

  @Post('articles')
  create(@Body('article') article: ArticleDto, @Body('note') note?: string | null) {
    return { article, note };
  }

  @Post('trigger')
  trigger(@Body() body: TriggerDto) {
    return body;
  }

  @Post('anything')
  anything(@Body() body: any) {
    return { body };
  }
}
