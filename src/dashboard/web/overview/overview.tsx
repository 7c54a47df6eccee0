import type { FleetView, RecentRequest } from "../../../protocol/admin.ts";
import type { AdminClient } from "../../shared/admin-client.ts";
import { tenantsOf } from "../../shared/tenants.ts";
import { troublesOf } from "../../shared/troubles.ts";
import { RequestTable } from "../requests/request-table.tsx";
import { PodMap } from "./pod-map.tsx";
import { Providers } from "./providers.tsx";
import { TenantQueue } from "./tenant-queue.tsx";
import { Traffic } from "./traffic.tsx";
import { TroubleList } from "./trouble-list.tsx";

const REQUEST_ROWS = 8;

interface Props {
  client: AdminClient;
  fleet: FleetView;
  requests: RecentRequest[] | undefined;
  refresh: () => void;
}

export function Overview({ client, fleet, requests, refresh }: Props) {
  return (
    <>
      <TroubleList troubles={troublesOf(fleet, requests ?? [])} />
      <Traffic client={client} fleet={fleet} />
      <div class="columns">
        <div class="stack">
          {fleet.pools.map((pool) => (
            <PodMap key={pool.name} pool={pool} fleet={fleet} />
          ))}
          {fleet.providers.length > 0 && <Providers fleet={fleet} />}
        </div>
        <TenantQueue client={client} fleet={fleet} tenants={tenantsOf(fleet, requests ?? [])} onChange={refresh} />
      </div>
      <RequestTable fleet={fleet} requests={requests} limit={REQUEST_ROWS} />
    </>
  );
}
