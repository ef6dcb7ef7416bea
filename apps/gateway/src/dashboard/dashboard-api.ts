import { type Api, nativeError, type Route } from '@billhook/dialects';
import { Injectable } from '@nestjs/common';

@Injectable()
export class DashboardApi implements Api {
  readonly prefixes = ['/dashboard'];
  readonly routes: readonly Route[] = [];
  readonly refuse = nativeError;
}
