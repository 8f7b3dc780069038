// node visit.js PROTO_DIR MULTIADDR: ping a peer, identify it, and fetch its latest epoch header.

import { createHash } from 'node:crypto'
import { join } from 'node:path'

import { multiaddr } from '@multiformats/multiaddr'
import protobuf from 'protobufjs'

import { startNode } from './node.js'

const PROTOCOL = '/tallyring/peer/1.0.0'
const HEARTBEAT = Uint8Array.of(0)

const [protoDir, address] = process.argv.slice(2)

const schema = new protobuf.Root()
schema.resolvePath = (_, file) => join(protoDir, file)
schema.loadSync('tallyring/wire/v1/frame.proto')
const [Frame, ChainQuery, ChainPage, Header, Seating] = [
  'Frame', 'ChainQuery', 'ChainPage', 'Header', 'Seating'
].map(name => schema.lookupType(`tallyring.v1.${name}`))

// Each frame on a stream, without its length. A heartbeat is an empty one.
async function * framesOf (stream) {
  let buffer = Buffer.alloc(0)
  for await (const chunk of stream.source) {
    buffer = Buffer.concat([buffer, chunk.subarray()])
    while (buffer.some(byte => byte < 0x80)) {
      const reader = protobuf.Reader.create(buffer)
      const end = reader.uint32() + reader.pos
      if (end > buffer.length) break
      yield buffer.subarray(reader.pos, end)
      buffer = buffer.subarray(end)
    }
  }
}

async function fetchLatestLink (connection) {
  const stream = await connection.newStream(PROTOCOL)
  const frames = framesOf(stream)
  const key = ChainQuery.encode(ChainQuery.fromObject({ kind: 'QUERY_KIND_LATEST' })).finish()
  const { promise: accepted, resolve: accept } = Promise.withResolvers()
  const { promise: answered, resolve: answer } = Promise.withResolvers()

  // To end this generator would close the stream, and with it the link.
  stream.sink((async function * () {
    yield HEARTBEAT
    await accepted
    yield Frame.encodeDelimited({ topic: 'lobby', fetchRequest: { key } }).finish()
    await answered
  })())

  for await (const bytes of frames) {
    accept()
    const { fetchReply: reply } = Frame.decode(bytes)
    if (reply && Buffer.from(key).equals(reply.key)) {
      answer()
      return ChainPage.decode(reply.data).links[0]
    }
  }
  throw new Error('the peer hung up')
}

const sha256 = bytes => createHash('sha256').update(bytes).digest('hex')

const node = await startNode()
const connection = await node.dial(multiaddr(address))
const pings = []
for (let count = 0; count < 10; count++) {
  pings.push(await node.services.ping.ping(connection.remotePeer))
}
const identity = await node.services.identify.identify(connection)
const link = await fetchLatestLink(connection)
const header = Header.decode(link.header)

console.log(JSON.stringify({
  pings,
  peer: identity.peerId.toString(),
  agent: identity.agentVersion,
  protocols: identity.protocols,
  addresses: identity.listenAddrs.map(String),
  header: sha256(link.header),
  epoch: Number(header.number),
  peers: header.peers,
  root: Seating.decode(link.root).members.length,
  rootMatches: sha256(link.root) === Buffer.from(header.root).toString('hex')
}))
await node.stop()
