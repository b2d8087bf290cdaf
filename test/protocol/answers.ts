export const GUEST = { action: 'accept', content: { name: 'Ada' } };
export const TOAST = { role: 'assistant', model: 'small', content: { type: 'text', text: 'Cheers' } };
export const ROOTS = { roots: [{ uri: 'file:///work' }] };

/** A good answer to any question of the workshop. */
export function answerTo({ method, params }: any): object {
  if (method === 'elicitation/create') return params.mode === 'url' ? { action: 'accept' } : GUEST;
  return method === 'roots/list' ? ROOTS : TOAST;
}
