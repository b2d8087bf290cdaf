// Preloaded into the upstreams that tests start: notes the process id, and keeps any listener on loopback.
const { appendFileSync } = process.getBuiltinModule('node:fs');
const { Server } = process.getBuiltinModule('node:net');

if (process.env.PID_FILE) appendFileSync(process.env.PID_FILE, `${process.pid}\n`);

const { listen } = Server.prototype;
Server.prototype.listen = function (port, ...rest) {
  this.once('listening', () => process.send?.('listening'));
  const address = typeof port === 'object' ? { ...port } : { port: Number(port) };
  return listen.call(
    this,
    { ...address, host: '127.0.0.1' },
    rest.find((one) => typeof one === 'function'),
  );
};
