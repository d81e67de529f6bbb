// fauxqs only keeps state on disk when it listens on every interface, and exports neither its store nor its
// persistence. So they are loaded by path, and package.json pins its version.
import type { BuildAppOptions } from 'fauxqs';

export type SqsStore = NonNullable<BuildAppOptions['stores']>['sqsStore'];
export type SqsQueue = ReturnType<SqsStore['createQueue']>;

type Stores = NonNullable<BuildAppOptions['stores']>;
type Persistence = NonNullable<SqsStore['persistence']>;

const SQS_INVALID_CHARACTER = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

const importFile = (file: string) => import(new URL(file, import.meta.resolve('fauxqs')).href);

async function load<T>(file: string, name: string): Promise<new (...args: string[]) => T> {
  return (await importFile(file))[name];
}

/** fauxqs refuses every character past U+FFFF, which SQS takes. */
export async function acceptEmoji(): Promise<void> {
  const { INVALID_MESSAGE_BODY_CHAR } = await importFile('sqs/sqsTypes.js');
  INVALID_MESSAGE_BODY_CHAR.test = (body: string) => SQS_INVALID_CHARACTER.test(body);
}

export async function createStores(): Promise<Stores> {
  const [Sqs, Sns, S3] = await Promise.all([
    load<SqsStore>('sqs/sqsStore.js', 'SqsStore'),
    load<Stores['snsStore']>('sns/snsStore.js', 'SnsStore'),
    load<Stores['s3Store']>('s3/s3Store.js', 'S3Store'),
  ]);
  return { sqsStore: new Sqs(), snsStore: new Sns(), s3Store: new S3() };
}

/** Loads the queues that are in `directory`, and writes every later change there. */
export async function persist({ sqsStore, snsStore }: Stores, directory: string): Promise<Persistence> {
  const Manager = await load<Persistence>('persistence.js', 'PersistenceManager');
  const persistence = new Manager(directory);
  // Survives the death of the process, as the table does, without a disk flush for each message.
  Reflect.get(persistence, 'db').exec('PRAGMA synchronous = NORMAL');
  persistence.loadSqsAndSns(sqsStore, snsStore);
  sqsStore.persistence = persistence;
  for (const queue of sqsStore.allQueues()) queue.persistence = persistence;
  return persistence;
}
