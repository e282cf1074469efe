// `node --import hotedge/register app.js`
import { isMainThread } from 'node:worker_threads';
import { start } from './agent.js';

// Workers inherit the flag, and would each claim the port and the instance's name.
if (isMainThread) start();
