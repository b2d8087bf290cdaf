/** A page that needs no library: it speaks JSON-RPC to its host by `postMessage`, and loads nothing. */
export const CHART_PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Sales by day</title>
<style>
  body { margin: 0; padding: 16px; font: 13px system-ui, sans-serif; }
  h1 { margin: 0 0 12px; font-size: 15px; }
  ol { display: flex; align-items: flex-end; gap: 8px; margin: 0; padding: 0; list-style: none; }
  li { flex: 1; text-align: center; }
  .bar { margin: 4px 0; min-height: 1px; border-radius: 3px 3px 0 0; background: #2f8f6b; }
</style>
<h1>Sales by day</h1>
<ol></ol>
<p role="status">Waiting for the figures…</p>
<script>
  const send = (message) => parent.postMessage({ jsonrpc: '2.0', ...message }, '*');
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

  function draw({ structuredContent, content }) {
    const days = structuredContent?.days ?? [];
    const most = Math.max(1, ...days.map(({ cents }) => cents));
    const columns = days.map(({ date, cents }) => {
      const column = element('li');
      const bar = element('div', { className: 'bar', style: 'height:' + (150 * cents) / most + 'px' });
      column.append(element('b', { textContent: (cents / 100).toFixed(2) }), bar, element('time', { textContent: date.slice(5) }));
      return column;
    });
    document.querySelector('ol').replaceChildren(...columns);
    document.querySelector('p').textContent = structuredContent ? '' : content[0]?.text;
    send({ method: 'ui/notifications/size-changed', params: { height: document.body.offsetHeight } });
  }

  addEventListener('message', ({ source, data }) => {
    if (source !== parent) return;
    if (data.id === 'hello' && data.result) {
      document.documentElement.style.colorScheme = data.result.hostContext?.theme ?? 'light';
      send({ method: 'ui/notifications/initialized' });
    } else if (data.method === 'ui/notifications/tool-result') {
      draw(data.params);
    } else if (data.method === 'ping' || data.method === 'ui/resource-teardown') {
      send({ id: data.id, result: {} });
    }
  });

  const appInfo = { name: 'sales-chart', version: '1.0.0' };
  send({ id: 'hello', method: 'ui/initialize', params: { appInfo, appCapabilities: {}, protocolVersion: '2026-01-26' } });
</script>
</html>`;
