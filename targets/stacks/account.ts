import { randomBytes } from 'node:crypto';

/** Who signs up. It exists only in copies of the project. */
export interface Account {
  username: string;
  email: string;
  password: string;
}

export function newAccount(): Account {
  // Each kind of character that a password policy asks for.
  return {
    username: 'loadgrid',
    email: 'loadgrid@example.com',
    password: `Aa1@${randomBytes(6).toString('hex')}`,
  };
}
