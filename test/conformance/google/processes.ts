import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

async function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/** Starts a server and waits until it listens on each loopback port. `output()` is what it has printed. */
export async function startProcess(command, args, ports, options = {}) {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  let running = true;
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  child.on('error', (error) => (output += error.message));
  const closed = new Promise((resolve) => child.on('close', resolve)).then(() => (running = false));
  const stop = async () => {
    child.kill('SIGKILL');
    await closed;
  };

  const deadline = Date.now() + 180_000;
  for (const port of ports) {
    while (!(await isListening(port))) {
      if (!running || Date.now() > deadline) {
        await stop();
        throw new Error(`${command} did not start:\n${output}`);
      }
      await sleep(50);
    }
  }
  return { stop, output: () => output };
}
