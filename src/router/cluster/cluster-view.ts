import type { JSONWebKeySet } from "jose";
import type { Identity } from "../../protocol/identity.ts";
import type { RouterConfig } from "../../protocol/router-config.ts";
import type { CountStore } from "../limits/counts/count-saver.ts";
import type { Peer } from "../link/candidates.ts";
import type { GateAddress } from "../link/messages.ts";
import type { OperatorAccess } from "./operator-client.ts";

/** All that a router learns from its cluster. It goes on with the last of it while the API server is away. */
export interface ClusterView<Config extends RouterConfig = RouterConfig> {
  self: GateAddress;
  namespace: string;
  config(): Config;
  /** Undefined if there is no such pool. */
  peersOf(pool: string): Peer[] | undefined;
  /** The config or some peers may have changed. */
  onChange(listener: () => void): void;
  /** What this router shows to others. */
  token(): string;
  /** The keys that the API server lists for ServiceAccounts' tokens. */
  signingKeys?(): Promise<JSONWebKeySet>;
  /** Undefined unless the token is that of a router in this namespace. */
  identify(token: string, callerAddress?: string): Promise<Identity | undefined>;
  /** Where its counts are saved. Only for a config with `savesCounts`. */
  countStore(operator: OperatorAccess): CountStore;
  /** Why no token can be verified, if that is so. */
  identityError?(): string | undefined;
}
