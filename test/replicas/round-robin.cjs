const { once } = process.getBuiltinModule('node:events');
const { Agent, createServer, request } = process.getBuiltinModule('node:http');

/** A balancer with no stickiness and no retries, over the endpoints that `targets()` gives at each request. */
exports.roundRobin = async function roundRobin(targets) {
  let turn = 0;
  const agent = new Agent({ keepAlive: true, timeout: 4000 });
  const server = createServer((incoming, outgoing) => {
    const urls = targets();
    if (urls.length === 0) return outgoing.writeHead(502).end();
    const target = new URL(incoming.url, urls[turn++ % urls.length]);
    const onward = request(target, { method: incoming.method, headers: incoming.headers, agent }, (answer) => {
      delete answer.headers.connection;
      delete answer.headers['keep-alive'];
      outgoing.writeHead(answer.statusCode, { ...answer.headers, 'x-replica': target.port }).flushHeaders();
      answer.on('error', () => outgoing.destroy()).pipe(outgoing);
    });
    onward.on('error', () => (outgoing.headersSent ? outgoing.destroy() : outgoing.writeHead(502).end()));
    outgoing.on('close', () => outgoing.writableFinished || onward.destroy());
    incoming.pipe(onward);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}/mcp`,
    async close() {
      server.close().closeAllConnections();
      agent.destroy();
      await once(server, 'close');
    },
  };
};
