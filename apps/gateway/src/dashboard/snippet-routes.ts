import {
  type ApiReply,
  type ApiRequest,
  endpointIdParam,
  type Platform,
  recipeOf,
  type Route,
  wholeList,
} from '@billhook/dialects';
import { callerOf } from './account-routes';
import { API } from './paths';
import { csharpSnippet } from './snippets/csharp';
import { javaSnippet } from './snippets/java';
import { nodeSnippet } from './snippets/node';
import { phpSnippet } from './snippets/php';
import { pythonSnippet } from './snippets/python';

const WRITERS = { Node: nodeSnippet, PHP: phpSnippet, Python: pythonSnippet, Java: javaSnippet, 'C#': csharpSnippet };

export const SNIPPET_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: `${API}/endpoints/:id/snippets`,
    summary:
      "Code that verifies a delivery to this endpoint. It holds no secret. None if the secret's use cannot be shown",
    async handle(request: ApiRequest, platform: Platform): Promise<ApiReply> {
      const { scope } = await callerOf(request, platform);
      const id = endpointIdParam(request, 'id', 'webhook endpoint');
      const recipe = recipeOf(await platform.endpoints.getEndpoint({ scope, id }), platform.branding);
      return wholeList(
        recipe ? Object.entries(WRITERS).map(([language, write]) => ({ language, code: write(recipe) })) : [],
      );
    },
  },
];
