import type { MongoClient } from 'mongodb';
import { mongoStore } from 'starhash';

export const storeOn = (client: MongoClient) => mongoStore(client.db('ussd').collection('sessions'));
