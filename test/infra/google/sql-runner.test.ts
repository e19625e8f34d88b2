import { expect, test } from 'vitest';
import { createBigQueryRunner } from '../../../infra/google/sql-runner.ts';
import { InputError } from '../../../shared/errors.ts';
import { collect } from '../../support/sql.ts';
import { startHttpServer } from './servers.ts';

const jobReference = { projectId: 'p', jobId: 'j', location: 'EU' };

/** A runner on a BigQuery that gives these replies in turn. `events` holds its requests and what it told the user. */
async function runnerWith(...replies) {
  const events = [];
  const { origin } = await startHttpServer((request) => {
    const { configuration } = request.body.length > 0 ? request.json : {};
    const path = request.path.replace('/bigquery/v2/projects/p/', '');
    events.push(
      configuration
        ? `${configuration.dryRun ? 'dry run' : 'job'} ${configuration.query.query}`
        : `${request.method} ${path}`,
    );
    const reply = replies.shift();
    return { status: reply.error?.code, body: reply };
  });
  const connection = { projectId: 'p', env: { BIGQUERY_EMULATOR_HOST: origin } };
  const tell = (news) => events.push(news);
  return { runner: createBigQueryRunner(connection, 'd', { estimated: tell, started: tell }), events };
}

const estimate = (query = {}) => ({ statistics: { totalBytesProcessed: '2048', query } });
const done = (statementType) => ({ jobReference, status: { state: 'DONE' }, statistics: { query: { statementType } } });
const LINK = 'https://console.cloud.google.com/bigquery?project=p&j=bq:EU:j&page=queryresults';

test('CREATE MODEL goes as it is, after its estimate, and is waited for', async () => {
  const sql = "CREATE MODEL d.m OPTIONS (model_type = 'linear_reg') AS SELECT * FROM t";
  const { runner, events } = await runnerWith(
    estimate(),
    { jobReference },
    { status: { state: 'RUNNING' } },
    done('CREATE_MODEL'),
  );
  expect(await runner.run(sql)).toMatchObject({ columns: [], rowCount: 0 });
  expect(events).toEqual([`dry run ${sql}`, 2048, `job ${sql}`, LINK, 'GET jobs/j', 'GET jobs/j']);
});

test('a result is read page by page', async () => {
  const page = (v, pageToken?) => ({
    schema: { fields: [{ name: 'n', type: 'INTEGER' }] },
    totalRows: '2',
    rows: [{ f: [{ v }] }],
    pageToken,
  });
  const { runner } = await runnerWith(
    estimate(),
    { jobReference },
    done('SELECT'),
    page('1', 'more'),
    page('9007199254740993'),
  );
  expect(await collect(await runner.run('SELECT n FROM t'))).toEqual([{ n: 1 }, { n: 9007199254740993n }]);
});

test('a kept result declares the columns that its query left unnamed', async () => {
  const schema = { fields: [{ name: 'f0_', type: 'FLOAT', mode: 'REPEATED' }] };
  const table = { labels: { 'bqscore-kept': 'true' }, schema, numRows: '1' };
  const { runner, events } = await runnerWith(
    estimate({ schema }),
    table,
    { jobReference },
    done('CREATE_TABLE_AS_SELECT'),
    table,
    table,
  );
  expect(await runner.run('SELECT [1.5]', { table: 'k', kept: true })).toMatchObject({ rowCount: 1 });
  expect(events).toContain('job CREATE OR REPLACE TABLE `p.d.k` (`f0_` ARRAY<FLOAT64>) AS\nSELECT [1.5]');
});

test("a failed dry run starts no job, and a failed job gives BigQuery's reason", async () => {
  const failure = { status: { state: 'DONE', errorResult: { reason: 'invalidQuery', message: 'division by zero' } } };
  const { runner, events } = await runnerWith(
    { error: { code: 400, message: 'Syntax error' } },
    estimate(),
    { jobReference },
    failure,
  );
  await expect(runner.run('SELEC')).rejects.toThrow(InputError);
  expect(events).toEqual(['dry run SELEC']);
  await expect(runner.run('SELECT 1 / 0')).rejects.toThrow(new InputError('division by zero'));
});

test('a cancelled statement cancels its job', async () => {
  const { runner, events } = await runnerWith(estimate(), { jobReference }, { status: { state: 'RUNNING' } }, {});
  await expect(runner.run('SELECT 1', undefined, AbortSignal.abort())).rejects.toThrow('asked to cancel the job j');
  expect(events.at(-1)).toBe('POST jobs/j/cancel');
});
