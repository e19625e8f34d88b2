import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { createObjectStore } from '../../infra/google/object-store.ts';
import { filesOnDisk } from '../../shared/engines/model-files.ts';
import { loadModel } from '../../shared/index.ts';
import { Registry } from '../../shared/models/registry/registry.ts';
import { addExport } from '../../shared/models/release/add-model.ts';
import { projectId, startBigQuery, startPubSub, startStorage } from '../conformance/google/emulators.ts';
import { installBundle } from '../support/build.ts';
import { pushBody } from '../support/requests.ts';
import { freePort, rawRequest } from '../support/servers.ts';
import { applyLoad } from './load.ts';
import { inBench, usageOf } from './processes.ts';
import { checkAgreement, checkMemory, compare, inTurns, printRow, withSpread } from './report.ts';
import { numbersIn, writeRows } from './workload.ts';

const BUCKET = 'bench';
const ROWS_PER_MESSAGE = 500;
const SCORE_PATH = '/v1/models/m:score';

/** The deployable bundles under the real `functions-framework` command, on the outside emulators. */
export async function functions({ model, scratch }) {
  const services = [await startStorage(), await startPubSub(), await startBigQuery()];
  try {
    const [storage, pubsub, bigquery] = services;
    await Promise.all([storage.createBucket(BUCKET), pubsub.createTopic('results'), bigquery.createDataset('bqscore')]);
    await addExport(new Registry(createObjectStore(storage.connection, BUCKET)), 'm', filesOnDisk(model));
    const env = Object.assign(
      { BQSCORE_PROJECT: projectId, BQSCORE_BUCKET: BUCKET },
      ...services.map(({ connection }) => connection.env),
    );
    const start = await starter(scratch, env);
    const lines = await writeRows(model, join(scratch, 'requests.jsonl'));
    await coldStarts(start, lines[0]);
    await requests(start, lines.slice(0, 1000), model);
    await cpuPerRow(start, lines, pubsub);
  } finally {
    await Promise.all(services.map((service) => service.stop()));
  }
}

async function starter(scratch, env) {
  let framework = '';
  for (const name of ['predict', 'score', 'write-back']) framework = await installBundle(name, join(scratch, name));
  cpSync(inBench('peers/empty-function.cjs'), join(scratch, 'empty/index.js'));
  cpSync(join(scratch, 'predict/package.json'), join(scratch, 'empty/package.json'));
  return async (name) => {
    const port = await freePort();
    const startedAt = performance.now();
    const child = spawn(process.execPath, [framework, '--target=handler', `--port=${port}`], {
      cwd: join(scratch, name),
      env,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    // The framework's first words are that it listens.
    await once(child.stdout, 'data');
    child.stdout.resume();
    const post = async (path, body) => {
      const { status, text } = await rawRequest(`http://127.0.0.1:${port}${path}`, {
        headers: { 'content-type': 'application/json' },
        body,
      });
      if (status >= 300) throw new Error(`${name} answered ${status}: ${text}`);
      return text;
    };
    return {
      port,
      startedAt,
      post,
      usage: () => usageOf(child.pid),
      stop: () => child.kill('SIGKILL') && once(child, 'close'),
    };
  };
}

async function coldStarts(start, row) {
  const firstResult = (name, path, body) => async () => {
    const instance = await start(name);
    await instance.post(path, body);
    const sample = { ms: performance.now() - instance.startedAt, ...instance.usage() };
    await instance.stop();
    return sample;
  };
  const event = JSON.stringify(pushBody(row, { model: 'm' }));
  const [empty, ...ours] = await inTurns(
    [firstResult('empty', '/', row), firstResult('predict', SCORE_PATH, row), firstResult('score', '/', event)],
    { rounds: 15 },
  );
  for (const [at, [name, atMost]] of Object.entries({ predict: 1.3, score: 2 }).entries()) {
    const times = (samples) => samples.map(({ ms }) => ms);
    compare(`Bundled \`${name}\`, start to first result`, times(ours[at]), 'An empty function', times(empty), 'ms', {
      atMost,
    });
    checkMemory(
      'The same, memory',
      ours[at].map(({ mebibytes }) => mebibytes),
      150,
    );
  }
}

async function requests(start, rows, model) {
  const [predict, empty] = [await start('predict'), await start('empty')];
  const expected = await (await loadModel(model)).score(rows.map((row) => JSON.parse(row)));
  checkAgreement(
    'HTTP',
    numbersIn(JSON.parse(await predict.post(SCORE_PATH, rows.join('\n'))).results),
    numbersIn(expected),
  );
  const [ours, theirs] = await inTurns(
    [predict, empty].map(
      ({ port }) =>
        () =>
          applyLoad(port, SCORE_PATH, rows),
    ),
  );
  const pick = (samples, key) => samples.map((sample) => sample[key]);
  compare(
    'HTTP, one row a request, 64 connections',
    pick(ours, 'rate'),
    'An empty function',
    pick(theirs, 'rate'),
    'requests/s',
    { atLeast: 0.8 },
  );
  for (const key of ['p50', 'p99'])
    compare(`The same, ${key}`, pick(ours, key), 'An empty function', pick(theirs, key), 'ms');
  await Promise.all([predict.stop(), empty.stop()]);
}

/** What the bill is made of: each function's own CPU time, and the bytes on each topic. */
async function cpuPerRow(start, lines, pubsub) {
  const [score, writeBack] = [await start('score'), await start('write-back')];
  const messages = Array.from({ length: lines.length / ROWS_PER_MESSAGE }, (_, at) =>
    lines.slice(at * ROWS_PER_MESSAGE, (at + 1) * ROWS_PER_MESSAGE).join('\n'),
  );
  await pubsub.take('results');
  const cpuOf = async (instance, pushes) => {
    const before = instance.usage().cpuSeconds;
    for (const push of pushes) await instance.post('/', JSON.stringify(push));
    return ((instance.usage().cpuSeconds - before) * 1e6) / (lines.length * 3);
  };
  const round = async () => {
    const scoring = await cpuOf(
      score,
      [...messages, ...messages, ...messages].map((data, at) => pushBody(data, { model: 'm' }, `1234567890123${at}`)),
    );
    const results = await pubsub.take('results');
    const writing = await cpuOf(
      writeBack,
      results.map(({ data, attributes, messageId }) => pushBody(data, attributes, messageId)),
    );
    return { scoring, writing, bytes: results.reduce((sum, { data }) => sum + data.length, 0) / (lines.length * 3) };
  };
  const [rounds] = await inTurns([round], { rounds: 3 });
  const show = (work, values, unit) => printRow(work, withSpread(values, unit), '', '', '', '');
  show(
    'Bundled `score`, a million rows',
    rounds.map(({ scoring }) => scoring),
    'CPU s',
  );
  show(
    'Bundled `write-back`, a million rows',
    rounds.map(({ writing }) => writing),
    'CPU s',
  );
  show('A row on `score`', [Buffer.byteLength(lines.join('\n')) / lines.length], 'bytes');
  show('A row on `results`', [rounds[0].bytes], 'bytes');
  await Promise.all([score.stop(), writeBack.stop()]);
}
