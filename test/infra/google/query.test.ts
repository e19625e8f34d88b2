import { expect, test } from 'vitest';
import { createBigQueryApi } from '../../../infra/google/bigquery/api.ts';
import { runQuery } from '../../../infra/google/bigquery/query.ts';
import { InputError, NotFoundError, TransientError } from '../../../shared/errors.ts';
import { collect } from '../../support/sql.ts';
import { apiError, inTurn, quickRetries, RESET, startHttpServer } from './servers.ts';

const jobReference = { jobId: 'j', location: 'europe-west1' };
const running = { body: { jobReference, status: { state: 'RUNNING' } } };
const done = {
  body: { jobReference, status: { state: 'DONE', errors: [{ reason: 'invalid', message: 'a warning' }] } },
};
const page = (values, more) => ({
  body: {
    jobComplete: true,
    schema: { fields: [{ name: 'n', type: 'INTEGER' }] },
    rows: values.map((v) => ({ f: [{ v }] })),
    ...more,
  },
});
const failed = (reason, message = reason) => ({
  body: { status: { state: 'DONE', errorResult: { reason, message } } },
});

async function run(replies, maxWaitMs) {
  const { origin, requests } = await startHttpServer(inTurn(replies, running));
  const api = createBigQueryApi({ projectId: 'p', env: { BIGQUERY_EMULATOR_HOST: origin } }, quickRetries);
  const rows = await collect(await runQuery(api, { query: 'SELECT n' }, maxWaitMs));
  return { values: rows.map(({ n }) => n), requests };
}

test("waits for a query, and reads its pages in the job's location through a failure", async () => {
  const pages = [page(['1'], { pageToken: 'next' }), apiError(503, 'backendError'), page(['9007199254740993'])];
  const { values, requests } = await run([running, running, done, ...pages]);
  expect(values).toEqual([1, 9007199254740993n]);
  expect(requests.slice(1).map(({ query }) => [query.location, query.pageToken])).toEqual(
    [undefined, undefined, undefined, 'next', 'next'].map((token) => ['europe-west1', token]),
  );
});

test('joins the job that it started when the answer was lost', async () => {
  const duplicate = ({ json }) =>
    apiError(409, 'duplicate', `Already Exists: Job p:asia-east1.${json.jobReference.jobId}`);
  const { values, requests } = await run([RESET, duplicate, done, page(['1'])]);
  const { jobId } = requests[0].json.jobReference;
  expect(values).toEqual([1]);
  expect(requests[2]).toMatchObject({
    path: `/bigquery/v2/projects/p/jobs/${jobId}`,
    query: { location: 'asia-east1' },
  });
});

test.each([
  ['bad SQL', [apiError(400, 'invalidQuery')], InputError],
  ['an error while it runs', [running, failed('invalidQuery')], InputError],
  ['a missing table', [running, failed('notFound', 'Not found: Table p:d.t')], NotFoundError],
  ['a missing dataset', [apiError(404, 'notFound', 'Not found: Dataset p:d')], InputError],
  ['a job that cannot be found', [running, apiError(404, 'notFound', 'Not found: Job p:x')], TransientError],
  ['a missing permission', [running, failed('accessDenied')], TransientError],
])('%s has the right type of error', async (_, replies, type) => {
  await expect(run(replies)).rejects.toThrow(type);
});

test('stops waiting at the deadline', async () => {
  await expect(run([], 20)).rejects.toThrow('is still running after 20 ms');
});
