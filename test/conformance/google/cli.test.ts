import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readJsonLines } from '../../support/cases.ts';
import { projectRoot, runCli } from '../../support/cli.ts';
import { REVIEW, startLanguageServer } from '../../support/language.ts';
import { jsonLines } from '../../support/requests.ts';
import { startServer } from '../../support/servers.ts';
import { saveFiles, stump } from '../../support/stump.ts';
import { tempFolder } from '../../support/temp.ts';
import { projectId } from './emulators.ts';
import { forAllTests } from './for-all-tests.ts';
import { MODEL_DATASET, projectForAllTests } from './project.ts';

const project = projectForAllTests();
const urls = forAllTests(async () => ({
  score: await project.deploy('score'),
  results: await project.deploy('write-back'),
}));
const purchase = (file) => join(projectRoot, 'examples/purchase', file);

/** Runs a command that must succeed, in an empty folder, while the functions work. */
async function bqscore(args, { env, input, subscribers = urls } = {}) {
  const options = { env: { ...project.connection.env, ...env }, input, cwd: tempFolder() };
  const result = await project.deliverDuring(subscribers, runCli([...args, '--project', projectId], options));
  expect(result.status, result.stderr).toBe(0);
  return result;
}

const addStump = (name, options) => bqscore(['models', 'add', name, saveFiles(stump(options), tempFolder())]);
const young = jsonLines([{ age: 20, country: 'BE' }]);
const predictYoung = async (name) => (await bqscore(['predict', name], { input: young })).rows[0].predicted_y;

test('models add, inspect, publish --wait and sql give the results that TensorFlow does', async () => {
  await bqscore(['models', 'add', 'purchase', purchase('model')]);
  expect((await bqscore(['inspect', 'purchase'])).rows).toMatchObject([{ inputs: [{ name: 'country' }] }]);
  await bqscore(['publish', 'score', purchase('rows.jsonl'), '--model', 'purchase', '--wait']);

  const { rows } = await bqscore(['sql', 'SELECT predicted_label_probs AS probs FROM bqscore.purchase_predictions']);
  const scored = rows.map(({ probs }) => probs.find(({ label }) => String(label) === '1').prob);
  const expected = readJsonLines(purchase('expected.jsonl')).map(({ label_probs }) => label_probs[0]);
  expect(scored.sort()).toEqual(expected.sort().map((prob) => expect.closeTo(prob, 12)));
});

test('models export, list, rollback and promote decide what predict uses', async () => {
  for (const low of [0.25, 0.5]) {
    await project.bigquery.train(MODEL_DATASET, 'churn', { low });
    await bqscore(['models', 'export', MODEL_DATASET]);
  }
  expect((await bqscore(['models', 'list', 'churn'])).rows).toMatchObject([
    { version: 1, parity: 'passed' },
    { version: 2, parity: 'passed' },
  ]);
  await bqscore(['models', 'rollback', 'churn']);
  expect(await predictYoung('churn')).toBe(0.25);
  await bqscore(['models', 'promote', 'churn', '2']);
  expect(await predictYoung('churn')).toBe(0.5);
});

test('dead-letters lists the rows of a missing model, and replays them once it is there', async () => {
  const list = async () => (await bqscore(['dead-letters', 'list', '--model', 'late'])).rows;
  await bqscore(['publish', 'score', '-', '--model', 'late'], { input: young });
  const letters = await list();
  expect(letters).toMatchObject([{ stage: 'score', original: young }]);

  await addStump('late', { low: 3 });
  await bqscore(['dead-letters', 'replay', '--model', 'late']);
  expect(await list()).toEqual([]);
  expect((await bqscore(['sql', 'SELECT row_id, predicted_y FROM bqscore.late_predictions'])).rows).toEqual([
    { row_id: letters[0].row_id, predicted_y: 3 },
  ]);
});

test('backfill scores a query, and running it again adds no duplicates', async () => {
  await addStump('filled', { low: 5, high: 6 });
  const query = "SELECT age, 'BE' AS country FROM UNNEST([20, 50]) AS age";
  for (let run = 0; run < 2; run++) await bqscore(['backfill', query, '--model', 'filled', '--key', 'age', '--wait']);
  const { rows } = await bqscore(['sql', 'SELECT predicted_y FROM bqscore.filled_predictions ORDER BY predicted_y']);
  expect(rows).toEqual([{ predicted_y: 5 }, { predicted_y: 6 }]);
});

test("serve answers from the project's registry", async () => {
  await addStump('served', { low: 4 });
  const server = await startServer(['serve', '--project', projectId], project.connection);
  onTestFinished(() => server.stop('SIGKILL'));
  const body = `{"instances":[${young}]}`;
  const response = await fetch(`${server.url}/v1/models/served:predict`, { method: 'POST', body });
  expect(await response.json()).toEqual({ predictions: [4] });
});

test('annotate and publish annotate use the Natural Language API', async () => {
  const { env, calls } = await startLanguageServer();
  const input = jsonLines([{ text: REVIEW }]);
  expect((await bqscore(['annotate'], { env, input })).rows).toMatchObject([{ engine: 'google' }]);
  const subscribers = { ...urls, annotate: await project.deploy('annotate', env) };
  await bqscore(['publish', 'annotate', '-', '--wait'], { input, subscribers });
  expect(calls).toHaveLength(2);
});
