using System;
using System.Collections.Generic;
using System.Threading;
using System.Threading.Tasks;

namespace Bmui
{
    /// <summary>What waits to be sent. A stop outlives its connection; a marker does not.</summary>
    sealed class Outbox
    {
        public const int MarkersPerS = 40; // the server drops a client that sends over 50
        readonly Queue<string> markers = new Queue<string>();
        readonly SemaphoreSlim signal = new SemaphoreSlim(0);
        readonly Func<double> clock;
        bool isOpen, stopIsDue, stopIsUnconfirmed;
        double allowance = MarkersPerS, allowanceTime;

        public Outbox(Func<double> clock)
        {
            this.clock = clock;
            allowanceTime = clock();
        }

        public bool IsOpen
        {
            get { lock (markers) return isOpen; }
            set
            {
                lock (markers)
                {
                    isOpen = value;
                    stopIsDue |= stopIsUnconfirmed;
                    markers.Clear();
                }
            }
        }

        public void Stop()
        {
            lock (markers) stopIsDue = true;
            Wake();
        }

        /// <summary>The server says that it is stopped.</summary>
        public void ConfirmStop()
        {
            lock (markers) stopIsUnconfirmed = false;
        }

        public bool Mark(string json)
        {
            lock (markers)
            {
                var now = clock();
                allowance = Math.Min(MarkersPerS, allowance + (now - allowanceTime) * MarkersPerS);
                allowanceTime = now;
                if (!isOpen || allowance < 1) return false;
                allowance--;
                markers.Enqueue(json);
            }
            Wake();
            return true;
        }

        public string Take()
        {
            lock (markers)
            {
                if (!stopIsDue) return markers.Count > 0 ? markers.Dequeue() : null;
                stopIsDue = false;
                stopIsUnconfirmed = true;
                return Wire.Stop;
            }
        }

        public void Wake() => signal.Release();

        public Task Woken(CancellationToken token) => signal.WaitAsync(token);
    }
}
