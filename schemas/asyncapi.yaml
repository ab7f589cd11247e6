asyncapi: 3.0.0
info:
  title: posbook
  version: 0.1.0
  license: {name: Apache-2.0}
  description: |
    The book of positions, in FIX over Kafka. The operations are the book's: it receives requests and sends replies.

    Read with `isolation.level=read_committed`. The `prefix` setting replaces `posbook` in every address.

    A sender uses either the shared channels or its private ones. On shared channels, whoever may read can read all
    replies, and whoever may write can claim the SenderCompID of any sender that uses them.

servers:
  local:
    host: 127.0.0.1:9092
    protocol: kafka
    description: The broker of docker-compose.yml or deploy/local-kafka.

channels:
  sharedInAl:
    address: posbook.in.al
    description: Maintenance requests.
    messages:
      PositionMaintenanceRequest: {$ref: '#/components/messages/PositionMaintenanceRequest'}
  sharedInAn:
    address: posbook.in.an
    description: Requests for positions.
    messages:
      RequestForPositions: {$ref: '#/components/messages/RequestForPositions'}
  sharedInAe:
    address: posbook.in.ae
    description: Trades, from an operator.
    messages:
      TradeCaptureReport: {$ref: '#/components/messages/TradeCaptureReport'}
  sharedInRef:
    address: posbook.in.ref
    description: Definitions, prices and closes, from an operator.
    messages:
      SecurityDefinition: {$ref: '#/components/messages/SecurityDefinition'}
      MarketDataSnapshotFullRefresh: {$ref: '#/components/messages/MarketDataSnapshotFullRefresh'}
      TradingSessionStatus: {$ref: '#/components/messages/TradingSessionStatus'}
  sharedOutAm:
    address: posbook.out.am
    description: Answers to maintenance requests. Those of one account share a key.
    messages:
      PositionMaintenanceReport: {$ref: '#/components/messages/PositionMaintenanceReport'}
  sharedOutAo:
    address: posbook.out.ao
    description: Acknowledgements of requests for positions.
    messages:
      RequestForPositionsAck: {$ref: '#/components/messages/RequestForPositionsAck'}
  sharedOutAp:
    address: posbook.out.ap
    description: Position reports. Those of one request share a key, and may be read before their AO.
    messages:
      PositionReport: {$ref: '#/components/messages/PositionReport'}
  sharedOutAw:
    address: posbook.out.aw
    description: Assignments of a close.
    messages:
      AssignmentReport: {$ref: '#/components/messages/AssignmentReport'}
  sharedOutAe:
    address: posbook.out.ae
    description: Trades that a request asked for.
    messages:
      ReportedTrade: {$ref: '#/components/messages/ReportedTrade'}
  sharedOutReject:
    address: posbook.out.reject
    description: Refusals of messages that have no answer of their own.
    messages:
      BusinessMessageReject: {$ref: '#/components/messages/BusinessMessageReject'}
  sharedOutDelivery:
    address: posbook.out.delivery
    description: Notices of report files.
    messages:
      DeliveryNotice: {$ref: '#/components/messages/DeliveryNotice'}
  sharedCloses:
    address: posbook.closes
    description: The progress and the summary of a close, for its operator.
    messages:
      CloseSummary: {$ref: '#/components/messages/CloseSummary'}
  sharedDlq:
    address: posbook.dlq
    description: Bytes that are not a message.
    messages:
      DeadLetter: {$ref: '#/components/messages/DeadLetter'}
  privateInAl:
    address: posbook.{sender}.in.al
    description: Maintenance requests.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      PositionMaintenanceRequest: {$ref: '#/components/messages/PositionMaintenanceRequest'}
  privateInAn:
    address: posbook.{sender}.in.an
    description: Requests for positions.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      RequestForPositions: {$ref: '#/components/messages/RequestForPositions'}
  privateInAe:
    address: posbook.{sender}.in.ae
    description: Trades, from an operator.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      TradeCaptureReport: {$ref: '#/components/messages/TradeCaptureReport'}
  privateInRef:
    address: posbook.{sender}.in.ref
    description: Definitions, prices and closes, from an operator.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      SecurityDefinition: {$ref: '#/components/messages/SecurityDefinition'}
      MarketDataSnapshotFullRefresh: {$ref: '#/components/messages/MarketDataSnapshotFullRefresh'}
      TradingSessionStatus: {$ref: '#/components/messages/TradingSessionStatus'}
  privateOutAm:
    address: posbook.{sender}.out.am
    description: Answers to maintenance requests. Those of one account share a key.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      PositionMaintenanceReport: {$ref: '#/components/messages/PositionMaintenanceReport'}
  privateOutAo:
    address: posbook.{sender}.out.ao
    description: Acknowledgements of requests for positions.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      RequestForPositionsAck: {$ref: '#/components/messages/RequestForPositionsAck'}
  privateOutAp:
    address: posbook.{sender}.out.ap
    description: Position reports. Those of one request share a key, and may be read before their AO.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      PositionReport: {$ref: '#/components/messages/PositionReport'}
  privateOutAw:
    address: posbook.{sender}.out.aw
    description: Assignments of a close.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      AssignmentReport: {$ref: '#/components/messages/AssignmentReport'}
  privateOutAe:
    address: posbook.{sender}.out.ae
    description: Trades that a request asked for.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      ReportedTrade: {$ref: '#/components/messages/ReportedTrade'}
  privateOutReject:
    address: posbook.{sender}.out.reject
    description: Refusals of messages that have no answer of their own.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      BusinessMessageReject: {$ref: '#/components/messages/BusinessMessageReject'}
  privateOutDelivery:
    address: posbook.{sender}.out.delivery
    description: Notices of report files.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      DeliveryNotice: {$ref: '#/components/messages/DeliveryNotice'}
  privateCloses:
    address: posbook.{sender}.out.closes
    description: The progress and the summary of a close, for its operator.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      CloseSummary: {$ref: '#/components/messages/CloseSummary'}
  privateDlq:
    address: posbook.{sender}.out.dlq
    description: Bytes that are not a message.
    parameters: {sender: {$ref: '#/components/parameters/sender'}}
    messages:
      DeadLetter: {$ref: '#/components/messages/DeadLetter'}

operations:
  receiveSharedInAl: {action: receive, channel: {$ref: '#/channels/sharedInAl'}}
  receiveSharedInAn: {action: receive, channel: {$ref: '#/channels/sharedInAn'}}
  receiveSharedInAe: {action: receive, channel: {$ref: '#/channels/sharedInAe'}}
  receiveSharedInRef: {action: receive, channel: {$ref: '#/channels/sharedInRef'}}
  sendSharedOutAm: {action: send, channel: {$ref: '#/channels/sharedOutAm'}}
  sendSharedOutAo: {action: send, channel: {$ref: '#/channels/sharedOutAo'}}
  sendSharedOutAp: {action: send, channel: {$ref: '#/channels/sharedOutAp'}}
  sendSharedOutAw: {action: send, channel: {$ref: '#/channels/sharedOutAw'}}
  sendSharedOutAe: {action: send, channel: {$ref: '#/channels/sharedOutAe'}}
  sendSharedOutReject: {action: send, channel: {$ref: '#/channels/sharedOutReject'}}
  sendSharedOutDelivery: {action: send, channel: {$ref: '#/channels/sharedOutDelivery'}}
  sendSharedCloses: {action: send, channel: {$ref: '#/channels/sharedCloses'}}
  sendSharedDlq: {action: send, channel: {$ref: '#/channels/sharedDlq'}}
  receivePrivateInAl: {action: receive, channel: {$ref: '#/channels/privateInAl'}}
  receivePrivateInAn: {action: receive, channel: {$ref: '#/channels/privateInAn'}}
  receivePrivateInAe: {action: receive, channel: {$ref: '#/channels/privateInAe'}}
  receivePrivateInRef: {action: receive, channel: {$ref: '#/channels/privateInRef'}}
  sendPrivateOutAm: {action: send, channel: {$ref: '#/channels/privateOutAm'}}
  sendPrivateOutAo: {action: send, channel: {$ref: '#/channels/privateOutAo'}}
  sendPrivateOutAp: {action: send, channel: {$ref: '#/channels/privateOutAp'}}
  sendPrivateOutAw: {action: send, channel: {$ref: '#/channels/privateOutAw'}}
  sendPrivateOutAe: {action: send, channel: {$ref: '#/channels/privateOutAe'}}
  sendPrivateOutReject: {action: send, channel: {$ref: '#/channels/privateOutReject'}}
  sendPrivateOutDelivery: {action: send, channel: {$ref: '#/channels/privateOutDelivery'}}
  sendPrivateCloses: {action: send, channel: {$ref: '#/channels/privateCloses'}}
  sendPrivateDlq: {action: send, channel: {$ref: '#/channels/privateDlq'}}

components:
  parameters:
    sender:
      description: The SenderCompID(49) of a sender with private topics. The topic decides who is speaking.

  # A FIX message is named by its MsgType(35). x-avro-schema is its schema, in this folder.
  messages:
    PositionMaintenanceRequest:
      name: AL
      x-avro-schema: PositionMaintenanceRequest.avsc
      headers: {$ref: '#/components/schemas/RequestHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    RequestForPositions:
      name: AN
      x-avro-schema: RequestForPositions.avsc
      headers: {$ref: '#/components/schemas/RequestHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    TradeCaptureReport:
      name: AE
      x-avro-schema: TradeCaptureReport.avsc
      headers: {$ref: '#/components/schemas/RequestHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    SecurityDefinition:
      name: d
      x-avro-schema: SecurityDefinition.avsc
      headers: {$ref: '#/components/schemas/RequestHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    MarketDataSnapshotFullRefresh:
      name: W
      x-avro-schema: MarketDataSnapshotFullRefresh.avsc
      headers: {$ref: '#/components/schemas/RequestHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    TradingSessionStatus:
      name: h
      x-avro-schema: TradingSessionStatus.avsc
      headers: {$ref: '#/components/schemas/RequestHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    PositionMaintenanceReport:
      name: AM
      x-avro-schema: PositionMaintenanceReport.avsc
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    RequestForPositionsAck:
      name: AO
      x-avro-schema: RequestForPositionsAck.avsc
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    PositionReport:
      name: AP
      x-avro-schema: PositionReport.avsc
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    AssignmentReport:
      name: AW
      x-avro-schema: AssignmentReport.avsc
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    ReportedTrade:
      name: AE
      x-avro-schema: TradeCaptureReport.avsc
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    BusinessMessageReject:
      name: j
      x-avro-schema: BusinessMessageReject.avsc
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Fix'}
    DeliveryNotice:
      name: delivery
      contentType: application/json
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Notice'}
    CloseSummary:
      name: close
      contentType: application/json
      headers: {$ref: '#/components/schemas/ReplyHeaders'}
      payload: {$ref: '#/components/schemas/Summary'}
    DeadLetter:
      headers: {$ref: '#/components/schemas/DeadLetterHeaders'}
      payload:
        type: string
        format: binary
        description: The part of the record that could not be read, or the first 4 KiB of one that is too large.

  schemas:
    Fix:
      type: string
      format: binary
      description: |
        Tag=value, FIXML, JSON or Avro, as docs/formats.md describes. A request's record may hold several messages.
        A reply's holds one, in its request's format and version unless the settings pin one.

    RequestHeaders:
      type: object
      properties:
        content-type: {type: string, description: Optional. Without it the first bytes tell the format.}
      patternProperties: &trace
        ^(traceparent|tracestate|baggage|b3|x-b3-[a-z]+|uber-trace-id|(x-)?correlation-id)$:
          type: string
          description: Copied from a request to its replies, in any letter case. At most 10, of 8 KiB each.

    ReplyHeaders:
      type: object
      required: [msg-type, target, request-id, content-type]
      additionalProperties: false
      properties:
        msg-type: {type: string, enum: [AM, AO, AP, AW, AE, j, delivery, close]}
        target: {type: string, description: The SenderCompID(49) of whoever it is for.}
        request-id: {type: string, description: "The request's id, such as PosReqID(710). Empty where there is none."}
        content-type: {type: string, enum: [application/fix, application/xml, application/json, application/avro]}
        remaining: {type: string, description: How many APs of a snapshot in the balances style are still to come.}
      patternProperties: *trace

    DeadLetterHeaders:
      type: object
      required: [reason, origin-topic, origin-partition, origin-offset, origin-timestamp]
      additionalProperties: false
      properties:
        reason: {type: string}
        origin-topic: {type: string}
        origin-partition: {type: string, pattern: '^[0-9]+$'}
        origin-offset: {type: string, pattern: '^[0-9]+$'}
        origin-timestamp: {type: string, pattern: '^[0-9]+$', description: Milliseconds since 1970.}
        content-type: {type: string, description: "The record's own, if it had one."}
        size: {type: string, pattern: '^[0-9]+$', description: "Of the whole record, if it was too large."}
        sha256: {type: string, pattern: '^[0-9a-f]{64}$', description: "Of the whole record, if it was too large."}
      patternProperties: *trace

    Notice:
      type: object
      required: [status, address, manifest]
      properties:
        status: {type: string, enum: [delivered, failed]}
        address: {type: string, description: The file's URL.}
        manifest: {$ref: '#/components/schemas/Manifest'}
        reason: {type: string, description: Why it failed.}

    Manifest:
      type: object
      required: [file, format, sender, request_id, business_date, sequence_number, reports]
      properties:
        file: {type: string}
        format: {type: string}
        sender: {type: string}
        request_id: {type: string}
        business_date: {type: string}
        sequence_number: {type: integer}
        reports: {type: integer, description: The number of APs.}
        trades: {type: integer, default: 0, description: The number of AEs.}
        part: {type: integer, default: 0, description: "Numbers a subscription's files of updates, from 1."}
        style: {type: string, enum: [standard, balances], default: standard}
        size: {type: integer}
        sha256: {type: string}

    Summary:
      type: object
      description: Quantities and money are text, so that they stay exact. Long lists are cut, and their counts are whole.
      required: [status, date]
      properties:
        status:
          type: string
          enum: [surveying, assigning, settling, reopening, closed, dry run, refused, already closed, reopened]
        date: {type: string}
        positions: {type: integer, default: 0}
        positions_done: {type: integer, default: 0}
        missing: {type: array, items: {type: string}}
        missing_count: {type: integer, default: 0}
        exercises: {type: array, items: {$ref: '#/components/schemas/SeriesSummary'}}
        exercises_count: {type: integer, default: 0}
        money:
          type: object
          description: By currency, and then by PosAmtType(707).
          additionalProperties: {type: object, additionalProperties: {type: string}}
        assignment_method: {type: string}
        seed: {type: string}
        open_since: {type: string, description: The first of the earlier open dates that close with this one.}
        dates: {type: array, items: {type: string}, description: The earlier open dates that have bookings.}
        imbalances: {type: array, items: {$ref: '#/components/schemas/Imbalance'}}
        imbalances_count: {type: integer, default: 0}
        unbalanced_money: {type: array, items: {$ref: '#/components/schemas/UnbalancedMoney'}}
        warnings: {type: array, items: {type: string}}
        warnings_count: {type: integer, default: 0}
        price_moves:
          type: array
          description: The 20 largest moves among the prices that the close uses, and the largest first.
          items: {$ref: '#/components/schemas/PriceChange'}
        gross_money:
          type: object
          description: By currency.
          additionalProperties: {$ref: '#/components/schemas/GrossMoney'}
        cannot_reopen: {type: string, description: Why a date that is already closed cannot be reopened.}

    PriceChange:
      type: object
      description: A price that the close uses, against the one before.
      required: [instrument, earlier_price, price]
      properties:
        instrument: {type: string}
        earlier_price: {type: string}
        price: {type: string}
        percent: {type: string, description: Rounded to two decimals. Absent if the earlier price is 0.}

    GrossMoney:
      type: object
      description: What positions pay in one currency, and what they collect, before rounding.
      required: [paid, collected]
      properties:
        paid: {type: string}
        collected: {type: string}

    Imbalance:
      type: object
      description: A future or an option whose longs and shorts differ, after assignment and before lapses.
      required: [instrument, long, short, accounts]
      properties:
        instrument: {type: string}
        long: {type: string}
        short: {type: string}
        accounts: {type: array, items: {type: string}}

    UnbalancedMoney:
      type: object
      description: A currency whose money does not sum to zero before rounding.
      required: [currency, amount, accounts]
      properties:
        currency: {type: string}
        amount: {type: string}
        accounts: {type: array, items: {type: string}}

    SeriesSummary:
      type: object
      required: [instrument, on_request, by_the_close, assigned, assigned_outside]
      properties:
        instrument: {type: string}
        on_request: {type: string}
        by_the_close: {type: string}
        assigned: {type: string}
        assigned_outside: {type: string}
