import { GetItemCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { describe, expect, it } from 'vitest';
import { ensureTable } from '../../lib/local/tables.ts';
import { awsError, embeddedResources, interceptCalls } from '../support/embedded-resources.ts';

const item = (sk, more = {}) => ({ pk: 'p', sk, format: 1, version: 1, ...more });
const sortKeys = async (pages) => (await Array.fromAsync(pages)).flat().map(({ sk }) => sk);

describe('the store', () => {
  it('gives back text, bytes and tombstones as they were put', async () => {
    const { store } = await embeddedResources();
    const items = [item('a', { data: '"🚕"' }), item('b', { data: Uint8Array.of(0, 255) }), item('c')];
    for (const each of items) await store.put(each);
    expect(await Promise.all(items.map((each) => store.get(each)))).toEqual(items);
    await store.delete(items[0]);
    expect(await store.get(items[0])).toBeUndefined();
  });

  it('writes the TTL in seconds, never early', async () => {
    const { store, clients } = await embeddedResources();
    await store.put(item('a', { expiresAt: 1_700_000_000_001 }));
    const Key = { pk: { S: 'p' }, sk: { S: 'a' } };
    const { Item } = await clients.dynamodb.send(new GetItemCommand({ TableName: 'millrace_orders', Key }));
    expect(Item.ttl).toEqual({ N: '1700000001' });
  });

  it.each([
    [{ kind: 'absent' }, true, false],
    [{ kind: 'versionIs', version: 5 }, false, true],
    [{ kind: 'versionIs', version: 6 }, false, false],
    [{ kind: 'absentOrVersionAtMost', version: 5 }, true, true],
    [{ kind: 'absentOrVersionAtMost', version: 4 }, true, false],
  ])('holds a put to %j', async (condition, overNothing, overVersionFive) => {
    const { store } = await embeddedResources();
    await store.put(item('taken', { version: 5 }));
    expect(await store.put(item('free'), condition)).toBe(overNothing);
    expect(await store.put(item('taken'), condition)).toBe(overVersionFive);
  });

  it('reads ranges in order, through every page', async () => {
    const { store } = await embeddedResources();
    for (const sk of 'edcba') await store.put(item(sk));
    expect(await sortKeys(store.query({ pk: 'p', pageSize: 2 }))).toEqual([...'abcde']);
    expect(await sortKeys(store.query({ pk: 'p', from: 'b', to: 'd', descending: true }))).toEqual([
      ...'dcb',
    ]);
    expect(await sortKeys(store.query({ pk: 'p', from: 'd' }))).toEqual([...'de']);
    expect(await sortKeys(store.query({ pk: 'p', to: 'b' }))).toEqual([...'ab']);
    expect(await sortKeys(store.query({ pk: 'p', from: 'd', to: 'b' }))).toEqual([]);
    expect(await sortKeys(store.scan())).toHaveLength(5);
  });

  it('reads more keys than fit a call, and those left unprocessed', async () => {
    const { store, clients } = await embeddedResources();
    const items = Array.from({ length: 130 }, (_, index) => item(`k${index}`));
    await Promise.all(items.map((each) => store.put(each)));
    interceptCalls(clients.dynamodb, 'BatchGetItemCommand', async ({ RequestItems }, pass) => {
      const { Keys } = RequestItems.millrace_orders;
      const answer = await pass({ RequestItems: { millrace_orders: { Keys: Keys.slice(0, 7) } } });
      return { ...answer, UnprocessedKeys: { millrace_orders: { Keys: Keys.slice(7) } } };
    });
    expect(await store.getMany([...items, item('absent')])).toHaveLength(130);
  });

  it('throws rather than take unprocessed keys for absent ones', async () => {
    const { store, clients } = await embeddedResources();
    interceptCalls(clients.dynamodb, 'BatchGetItemCommand', (input) => ({
      UnprocessedKeys: input.RequestItems,
    }));
    await expect(store.getMany([item('a')])).rejects.toThrow('left 1 keys unread');
  });

  it.each([
    ['ProvisionedThroughputExceededException', 400, 4],
    ['InternalServerError', 500, 4],
    ['TimeoutError', undefined, 4],
    ['AccessDeniedException', 400, 0],
  ])('meets %s (%s) with %i retries', async (name, status, retries) => {
    const { store, clients, sleeps } = await embeddedResources();
    interceptCalls(clients.dynamodb, 'PutItemCommand', () => Promise.reject(awsError(name, status)));
    await expect(store.put(item('a'))).rejects.toThrow(name);
    expect(sleeps).toHaveLength(retries);
  });
});

describe('a table output', () => {
  it('keeps the newest row of a key, with its fields as attributes', async () => {
    const { tables, clients } = await embeddedResources({ resultTables: { latest: 'Latest' } });
    await ensureTable(clients, 'Latest', [{ name: 'shop', type: 'N' }]);
    const row = (version, total) => ({
      key: { shop: 7 },
      version,
      id: `id-${version}`,
      timestamp: 1,
      value: { total, tags: ['a', null], open: true },
    });
    for (const each of [row('1', 10), row('2', 20), row('2', 20), row('1', 10)]) {
      await tables.upsert('latest', [each]);
    }
    expect((await clients.dynamodb.send(new ScanCommand({ TableName: 'Latest' }))).Items).toEqual([
      {
        shop: { N: '7' },
        total: { N: '20' },
        tags: { L: [{ S: 'a' }, { NULL: true }] },
        open: { BOOL: true },
        millraceVersion: { S: '2' },
        millraceId: { S: 'id-2' },
        millraceTimestamp: { N: '1' },
      },
    ]);
  });

  it('says so when it was given no table', async () => {
    const { tables } = await embeddedResources();
    await expect(tables.upsert('latest', [])).rejects.toThrow(
      '"latest" writes to a table, but was not given one',
    );
  });
});
