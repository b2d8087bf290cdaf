// Serves the desk on stdio, with the options given as JSON.
require('reflect-metadata');

const { serveStdio } = require('nestjs-mcp-module');
const { Desk, serverOf } = require('./desk');
const { Vault } = require('./vault');

const { vault, ...options } = JSON.parse(process.argv[2]);
const root = serverOf({ transports: [], ...options }, [vault ? Vault : Desk]);
void serveStdio({ module: class App {}, ...root }, { logger: ['warn', 'error'] });
